import random
import re
import shutil
import subprocess

import nltk
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_hmm import DataError, Tree
from spacy_hmm.evaluation.brackets import score_trees

PUNCTUATION = [",", ":", "``", "''", "."]
LABELS = ["NP", "NP-SBJ", "NP=2", "VP", "S", "PRT", "ADVP"]
EVALB_LINES = {
    "sentences": "Number of Valid sentence",
    "r": "Bracketing Recall",
    "p": "Bracketing Precision",
    "f": "Bracketing FMeasure",
    "complete_match": "Complete match",
    "average_crossing": "Average crossing",
    "no_crossing": "No crossing",
    "two_or_fewer_crossing": "2 or less crossing",
    "tagging_accuracy": "Tagging accuracy",
}


def random_phrase(rng, leaves):
    if len(leaves) == 1 and rng.random() < 0.7:
        return leaves[0]
    cuts = sorted(rng.sample(range(1, len(leaves)), min(len(leaves) - 1, rng.randint(0, 3))))
    parts = [leaves[a:b] for a, b in zip([0, *cuts], [*cuts, len(leaves)], strict=True)]
    return f"({rng.choice(LABELS)} {' '.join(random_phrase(rng, part) for part in parts)})"


def random_pairs(seed, count):
    """Gold and predicted trees that agree on punctuation, so that evalb skips none."""
    rng = random.Random(seed)
    pairs = []
    for _ in range(count):
        tags = ["NN", *rng.choices(["NN", "VB", "DT"] * 4 + PUNCTUATION, k=rng.randrange(50))]
        rng.shuffle(tags)
        guesses = [t if t in PUNCTUATION or rng.random() < 0.9 else "JJ" for t in tags]
        shapes = rng.randrange(2), rng.randrange(2)
        gold, predicted = (
            random_phrase(random.Random(shape), [f"({tag} w)" for tag in row])
            for shape, row in zip(shapes, (tags, guesses), strict=True)
        )
        if rng.random() < 0.3:
            predicted = predicted.replace("(VP", "(S", 1).replace("(PRT", "(ADVP")
        pairs.append((f"(TOP {gold} (NP (-NONE- *)))", f"(TOP {predicted})"))
    return pairs


def score(pairs):
    return score_trees(*([Tree.from_string(pair[side]) for pair in pairs] for side in (0, 1)))


def word_sets(text):
    """An independent reading: each phrase as its label and the set of words that it covers."""
    tree = nltk.Tree.fromstring(text)
    places = tree.treepositions("leaves")
    words = [place for place in places if tree[place[:-1]].label() not in [*PUNCTUATION, "-NONE-"]]
    phrases = []
    for place in tree.treepositions()[1:]:
        if isinstance(tree[place], nltk.Tree) and tree[place].height() > 2:
            covered = {i for i, word in enumerate(words) if word[: len(place)] == place}
            label = re.match("[A-Z]+", tree[place].label())[0].replace("PRT", "ADVP")
            phrases += [(label, covered)] if covered else []
    return phrases


@settings(max_examples=50)
@given(st.integers(0, 10_000))
def test_counts_match_an_independent_scorer(seed):
    (pair,) = random_pairs(seed, 1)
    gold, predicted = map(word_sets, pair)
    crossing = sum(any(p & g and p - g and g - p for _, g in gold) for _, p in predicted)
    left = list(predicted)
    for phrase in gold:
        if phrase in left:
            left.remove(phrase)
    (found,) = score([pair]).sentences
    expected = (len(predicted) - len(left), len(gold), len(predicted), crossing)
    assert (found.matched, found.gold, found.predicted, found.crossing) == expected


@pytest.mark.skipif(not shutil.which("evalb"), reason="evalb is not on PATH")
def test_summary_matches_evalb(tmp_path):
    pairs = random_pairs(0, 500)
    deleted = [f"DELETE_LABEL {label}" for label in ["TOP", "-NONE-", *PUNCTUATION]]
    parameters = ["CUTOFF_LEN 40", "DELETE_LABEL_FOR_LENGTH -NONE-", "EQ_LABEL ADVP PRT", *deleted]
    gold, predicted = zip(*pairs, strict=True)
    for name, lines in {"settings": parameters, "gold": gold, "test": predicted}.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    command = ["evalb", "-p", "settings", "gold", "test"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    ours = score(pairs).to_dict()
    for key, title in EVALB_LINES.items():
        scale = 1 if key in ("sentences", "average_crossing") else 100
        theirs = [float(value) for value in re.findall(rf"{title} *= *([\d.]+)", printed)]
        found = [scale * ours[block][key] for block in ("all", "up_to_40")]
        assert found == pytest.approx(theirs, abs=0.0051), title


def test_worked_example():
    gold = (
        "(ROOT (S (NP (PRP I)) (VP (VBD saw) (NP (NP (NN it)) (PP (IN on) (NP (NN TV))))) (. .)))"
    )
    flat = "(ROOT (S (NP (PRP I)) (VP (VBD saw) (NP (NN it)) (PP (IN on) (NP (NN TV))) (. .))))"
    scores = score([(gold, flat)])
    assert (scores.precision, scores.recall) == (1, 6 / 7)
    assert scores.f1 == pytest.approx(12 / 13)
    details = scores.to_dict()
    assert details["by_label"]["NP"]["r"] == 3 / 4
    assert list(details["by_length"]) == ["1-10"]


def test_gold_tags_decide_what_is_punctuation():
    gold = "(ROOT (S (NP (NNS dogs) (POS ')) (VP (VB go)) (. !)))"
    predicted = "(ROOT (S (NP (NNS dogs) ('' ')) (VP (VB go) (NN !))))"
    assert score([(gold, predicted)]).f1 == 1


def test_a_top_phrase_counts_when_there_is_no_root_above_it():
    scores = score([("(S (NN a) (NN b))", "(ROOT (S (NN a) (NN b)))")])
    assert (scores.matched, scores.gold, scores.predicted) == (1, 1, 1)


def test_a_missing_parse_loses_its_brackets():
    tree = Tree.from_string("(ROOT (S (NN a) (NN b)))")
    scores = score_trees([tree, tree], [tree, None])
    assert (scores.precision, scores.recall) == (1, 0.5)


def test_deep_trees():
    deep = "(ROOT " + "(S (NN a) " * 3000 + ")" * 3001
    assert score([(deep, deep)]).matched == 3000


def test_other_words_or_other_sentences_are_refused():
    one, two = Tree.from_string("(ROOT (NN a))"), Tree.from_string("(ROOT (NN a) (NN b))")
    with pytest.raises(DataError, match="Sentence 2 has 1 words"):
        score_trees([one, one], [one, two])
    with pytest.raises(DataError, match="predicted trees end after 1"):
        score_trees([one, one], [one])
