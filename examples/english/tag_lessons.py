"""What the bundled taggers learn from: people's tags, and the teacher's."""

import random
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from examples.english.batches import fill_batches
from examples.english.corpora import tagged_sentences
from examples.english.labelled import labelled_sentences
from examples.english.settings import Settings
from spacy_hmm.corpora import Sentence
from spacy_hmm.files import atomic_write
from spacy_hmm.pipeline.learned import LearnedComponent
from spacy_hmm.tagging.spelling import plain_forms

WORDS_A_DOC = 500
# Without these, a word in capitals looks like a name, and a sentence in capitals like a list.
SHARE_IN_CAPITALS = 0.03


def sentences_to_learn(
    settings: Settings, n_shards: int | None = None, in_capitals: float = SHARE_IN_CAPITALS
) -> list[Sentence]:
    """Return each sentence once, so that no held-out fold has a copy in another."""
    gold = tagged_sentences(settings.data, "train")
    known, rng = {tuple(sentence.words) for sentence in gold}, random.Random(0)
    return gold + [
        replace(sentence, words=[word.upper() for word in sentence.words], tree=None)
        if rng.random() < in_capitals
        else replace(sentence, tree=None)
        for sentence in labelled_sentences(settings, n_shards)
        if tuple(sentence.words) not in known
    ]


def tag_examples(sentences: Sequence[Sentence], nlp: Language) -> list[Example]:
    """Leave out pos_ and morph, so that they follow spaCy's English scheme and not UD's."""
    examples = []
    for group in fill_batches(sentences, lambda sentence: len(sentence.words), WORDS_A_DOC):
        doc = Doc(
            nlp.vocab,
            plain_forms([word for sentence in group for word in sentence.words]),
            tags=[tag for sentence in group for tag in sentence.tags],
            sent_starts=[i == 0 for sentence in group for i in range(len(sentence.words))],
        )
        examples.append(Example(doc, doc))
    return examples


def save(component: LearnedComponent, folder: Path) -> None:
    with atomic_write(folder / f"en_{component.kind}.msgpack") as stream:
        stream.write(component.to_bytes())
