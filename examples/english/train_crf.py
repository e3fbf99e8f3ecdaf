"""Train the bundled `crf_tagger`."""

import spacy

import spacy_hmm
from examples.english.settings import Settings
from examples.english.tag_lessons import save, sentences_to_learn, tag_examples
from spacy_hmm.tagging.folds import deal_blocks

SHARDS = 40  # The file, and the time to load it, grow with the vocabulary.
EPOCHS = 4


def train(settings: Settings) -> None:
    nlp = spacy.blank("en")
    config = {"pretrained": None, "epochs": settings.amount(EPOCHS, 1)}
    tagger = nlp.add_pipe("crf_tagger", config=config)
    sentences = sentences_to_learn(settings, SHARDS, in_capitals=0)  # The CRF recases its own.
    order = deal_blocks([len(sentence.words) for sentence in sentences])
    spacy_hmm.fit(nlp, tag_examples([sentences[i] for i in order], nlp))
    save(tagger, settings.output)
