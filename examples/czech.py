"""Train taggers for Czech, whose positional tags encode case, gender and number.

python examples/czech.py TRAIN.conllu TEST.conllu [OUTPUT]
"""

import argparse

import spacy

import spacy_hmm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("train", help="a Czech corpus, such as UD_Czech-CLTT's training file")
parser.add_argument("test")
parser.add_argument("output", nargs="?", help="a folder for the trained pipeline")
arguments = parser.parse_args()

nlp = spacy.blank("cs")
nlp.add_pipe("hmm_tagger")
nlp.add_pipe("brill_tagger")
spacy_hmm.fit(nlp, spacy_hmm.read_corpus(arguments.train, nlp))

scores = nlp.evaluate(spacy_hmm.read_corpus(arguments.test, nlp))
print(f"Tag accuracy: {scores['tag_acc']:.2%}")
for token in nlp("Účetní jednotka uvede hodnotu majetku."):
    print(f"{token.text:<10} {token.tag_:<16} {token.pos_:<6} {token.morph}")
if arguments.output:
    nlp.to_disk(arguments.output)
