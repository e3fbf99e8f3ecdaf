import pytest

from spacy_hmm import Tree
from spacy_hmm.corpora import Sentence
from spacy_hmm.evaluation.ambiguity import corpus_statistics
from spacy_hmm.evaluation.scores import score_sentences


def tagged(*lines):
    rows = ([token.split("/") for token in line.split()] for line in lines)
    return [Sentence([word for word, _ in row], [tag for _, tag in row]) for row in rows]


GOLD = tagged("the/DT race/NN ends/VBZ", "they/PRP race/VB", "a/DT race/NN")


def test_tag_figures():
    predicted = tagged("the/DT race/NN ends/NNS", "they/PRP race/NN", "a/DT race/NN")
    found = score_sentences(GOLD, predicted, {"the", "race", "a"}).to_dict()
    assert found["tag_acc"] == 5 / 7
    assert found["brackets_f"] is found["dep_uas"] is None
    tags = found["tags"]
    assert tags["sentence_accuracy"] == 1 / 3
    assert tags["known"] == {"words": 5, "accuracy": 4 / 5}
    assert tags["unknown"] == {"words": 2, "accuracy": 1 / 2}
    assert tags["by_tag"]["NN"] == {"p": 2 / 3, "r": 1, "f": 0.8, "gold": 2, "predicted": 3}
    assert tags["confusion"]["VB"] == {"NN": 1}


def test_a_missing_gold_tag_is_not_scored_but_a_missing_prediction_is_wrong():
    tags = score_sentences(tagged("a/DT b/ c/NN"), tagged("a/DT b/NN c/")).to_dict()["tags"]
    assert (tags["words"], tags["accuracy"], tags["known"]) == (2, 0.5, None)


def test_attachment_scores_count_punctuation_and_ignore_label_case():
    words = ["Dogs", "chase", "cats", "."]
    gold = Sentence(words, heads=[1, 1, 1, 1], deps=["nsubj", "root", "dobj", "punct"])
    predicted = Sentence(words, heads=[1, 1, 1, 2], deps=["nsubj", "ROOT", "attr", "punct"])
    found = score_sentences([gold], [predicted]).to_dict()
    assert (found["dep_uas"], found["dep_las"]) == (0.75, 0.5)
    assert found["dependencies"]["by_label"]["root"]["f"] == 1


def test_each_layer_is_scored_where_the_gold_data_has_it():
    parsed = Sentence.from_tree(Tree.from_string("(ROOT (NP (DT a) (NN race)))"))
    scores = score_sentences([parsed, GOLD[2]], [parsed, parsed])
    assert {metric: len(counts) for metric, counts in scores.by_sentence().items()} == {
        "tag_acc": 2,
        "brackets_f": 1,
    }


def test_ambiguity_of_types_and_tokens():
    found = corpus_statistics([*GOLD, Sentence(["bare"])])
    assert (found["types"], found["ambiguous_types"]) == (5, 1)
    assert (found["tokens"], found["ambiguous_tokens"], found["untagged"]) == (7, 3, 1)
    assert found["by_number_of_tags"]["2"] == {"types": 1, "tokens": 3}
    assert found["most_ambiguous"] == {"race": {"NN": 2, "VB": 1}}
    assert found["tags"]["DT"] == {"tokens": 2, "types": 2}
    assert found["most_frequent_tag_share"] == pytest.approx(6 / 7)
    assert found["tags_per_token"] == pytest.approx(10 / 7)
