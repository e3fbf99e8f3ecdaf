"""The bundled taggers beside en_core_web_sm, on the test splits and on text of other sources."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from nltk.corpus import nps_chat, switchboard, treebank
from spacy.language import Language
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example

from benchmarks.common import SMALL_MODEL, make_docs, pipeline, print_table, small_model
from spacy_hmm.corpora import Sentence, read_sentences
from spacy_hmm.tagging.spelling import plain_forms

PIPELINES = (["hmm_tagger"], ["hmm_tagger", "brill_tagger"], ["brill_tagger"], ["crf_tagger"])
# Distinctions that the corpora and en_core_web_sm draw differently.
SAME_TAGS = {
    **dict.fromkeys([",", ":", "HYPH", "NFP"], ","),
    **dict.fromkeys(["BES", "HVS"], "VBZ"),
    "-LSB-": "-LRB-",
    "-RSB-": "-RRB-",
    "TO": "IN",
    "GW": "XX",
}
USER_NAME = re.compile(r"U\d+")  # What NPS Chat has in place of each name.


def run(data: Path) -> None:
    pipelines = {", ".join(names): pipeline(*names) for names in PIPELINES}
    if peer := small_model(exclude=["parser", "ner", "lemmatizer"]):
        pipelines[SMALL_MODEL] = peer
    tests = {x: list(read_sentences(data / x.lower() / "test.conllu.gz")) for x in ("EWT", "GUM")}
    capitals = [Sentence([word.upper() for word in s.words], s.tags) for s in tests["GUM"]]
    corpora = {**tests, "GUM in capitals": capitals, **other_sources()}
    print_table(
        "Bundled taggers: mapped tags, on gold tokens",
        ["Pipeline", *corpora],
        [[x, *(on_tokens(nlp, c) for c in corpora.values())] for x, nlp in pipelines.items()],
    )
    print_table(
        "Bundled taggers: tag_acc with no mapping, on raw text",
        ["Pipeline", *tests],
        [[x, *(on_raw_text(nlp, c) for c in tests.values())] for x, nlp in pipelines.items()],
    )


def other_sources() -> dict[str, list[Sentence]]:
    """Return corpora that our models never saw. en_core_web_sm learned from the Journal."""
    try:
        return {
            "Switchboard": from_nltk(switchboard.tagged_turns()),
            "NPS Chat": from_nltk(nps_chat.tagged_posts()),
            "Wall Street Journal": from_nltk(treebank.tagged_sents()),
        }
    except LookupError:
        print("\nSkipped the corpora of `python -m nltk.downloader switchboard nps_chat treebank`.")
        return {}


def from_nltk(sentences: Iterable[Sequence[tuple[str, str]]]) -> list[Sentence]:
    """Leave out empty elements, and the ^ that marks the tag of a typo."""
    kept = (
        [(word, tag) for word, tag in pairs if word.strip() and tag and tag != "-NONE-"]
        for pairs in sentences
    )
    return [
        Sentence(
            plain_forms(["Sam" if USER_NAME.fullmatch(word) else word for word, _ in pairs]),
            [tag.lstrip("^") for _, tag in pairs],
        )
        for pairs in kept
        if pairs
    ]


def on_tokens(nlp: Language, sentences: Sequence[Sentence]) -> float:
    found = [token.tag_ for doc in nlp.pipe(make_docs(nlp, sentences)) for token in doc]
    gold = [tag for sentence in sentences for _, tag in sentence.tagged()]
    pairs = zip(found, gold, strict=True)
    return 100 * sum(SAME_TAGS.get(a, a) == SAME_TAGS.get(b, b) for a, b in pairs) / len(gold)


def on_raw_text(nlp: Language, sentences: Sequence[Sentence]) -> float:
    examples = [
        Example(doc, Doc(nlp.vocab, words=gold.words, spaces=gold.spaces, tags=gold.tags))
        for doc, gold in zip(nlp.pipe(s.text or "" for s in sentences), sentences, strict=True)
    ]
    return 100 * Scorer.score_token_attr(examples, "tag")["tag_acc"]
