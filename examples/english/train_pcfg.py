"""Train the bundled `pcfg_parser`."""

from pathlib import Path

import spacy
from spacy.training import Example

import spacy_hmm
from spacy_hmm.files import atomic_write
from spacy_hmm.pipeline.corpus import sentence_to_doc

from .corpora import tree_sentences

SETTINGS = {"pretrained": None, "split_rounds": 4, "n_grammars": 2}


def train(data: Path, work: Path, output: Path) -> None:
    nlp = spacy.blank("en")
    parser = nlp.add_pipe("pcfg_parser", config=SETTINGS)
    docs = [sentence_to_doc(sentence, nlp.vocab) for sentence in tree_sentences(data, "train")]
    spacy_hmm.fit(nlp, [Example(doc, doc) for doc in docs])
    with atomic_write(output / "en_pcfg_parser.msgpack") as stream:
        stream.write(parser.to_bytes())
