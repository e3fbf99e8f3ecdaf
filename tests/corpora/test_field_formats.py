"""The formats of shared tasks and treebank releases, and files that only look like them."""

import tracemalloc
import warnings
from itertools import chain, repeat

import pytest

from spacy_hmm import FormatError, SpacyHmmWarning
from spacy_hmm.corpora import read_sentences
from spacy_hmm.corpora.reader import read_stream
from spacy_hmm.files import read_text

TAGGED = ["Owls/NNS hunt/VBP ./.", "#/# 5/CD went/VBD ./."]
ONTONOTES = """\
#begin document (nw/x/00/x_0001); part 000
nw/x/00/x_0001  0  0  Owls  NNS  (TOP(S(NP*)  -     -   -  Ann  (ORG)  (ARG0*)  (1)
nw/x/00/x_0001  0  1  hunt  VBP  (VP*)        hunt  01  1  Ann  *      (V*)     -
nw/x/00/x_0001  0  2  /.    .    *))          -     -   -  Ann  *      *        -

nw/x/00/x_0001  0  0  #     #    (TOP(S(NP*   -     -   -  Ann  *  -
nw/x/00/x_0001  0  1  5     CD   *)           -     -   -  Ann  *  -
nw/x/00/x_0001  0  2  went  VBD  (VP*)        -     -   -  Ann  *  -
nw/x/00/x_0001  0  3  .     .    *))          -     -   -  Ann  *  -

#end document
"""
ROWS = [
    [("Owls", "NNS", "owl", 2), ("hunt", "VBP", "hunt", 0), (".", ".", ".", 2)],
    [("#", "#", "#", 2), ("5", "CD", "5", 3), ("went", "VBD", "go", 0), (".", ".", ".", 3)],
]
NOUNS = ["ant", "bat", "cat", "dog", "eel", "fly", "gnu", "hen", "jay", "kid", "owl", "pig"]


def table(template):
    return "\n".join("".join(template.format(*row) + "\n" for row in rows) for rows in ROWS)


SAMPLES = {
    "conll-2000": table("{0} {1} B-NP"),
    "conll-2002": "-DOCSTART- -DOCSTART- O\n" + table("{0} {1} O"),
    "conll-2003": "-DOCSTART- -X- -X- O\n\n" + table("{0} {1} I-NP O"),
    "conll-2003 with lemmas": "-DOCSTART- -X- -X- -X- O\n\n" + table("{0} {2} {1} I-NC O"),
    "two columns in documents": "-DOCSTART- O\n\n" + table("{0} {1}"),
    "word, tag, lemma": table("{0}\t{1}\t{2}"),
    "word, lemma, tag": "# made up\n# by me\n" + table("{0} {2} {1}"),
    "vertical": "<s>\n" + table("{0}\t{1}\t{2}").replace("\n\n", "\n</s>\n<s>\n") + "</s>\n",
    "header": "word\tnote\tpos\n" + table("{0}\tnone\t{1}"),
    "word last": "lemma\tpos\tword\n" + table("{2}\t{1}\t{0}"),
    "entity labels": "token\tlabel\tpos\n" + table("{0}\tO\t{1}"),
    "malt-tab": table("{0}\t{1}\t{3}"),
    "malt-tab with labels": table("{0}\t{1}\t{3}\tdep"),
    "conll-2012": ONTONOTES,
    "pos": "*x* A notice *x*\n\n======\n\n[ Owls/NNS ]\nhunt/VBP ./. \n\n"
    "======\n[ #/# ]\n\n[ 5/CD ]\nwent/VBD\n./.\n",
    "pos with a header": "*x*x*\nTOPIC#:\t3\nDATE: 92\n=====\n[ Owls/NNS ] hunt/VBP ./.\n"
    "[ #/# 5/CD ] went/VBD ./.",
    "pos with no chunk": "*x* A notice *x*\nOwls/NNS\nhunt/VBP ./. #/# 5/CD went/VBD ./.",
    "unspaced chunks": "[Owls/NNS] hunt/VBP ./.\n[#/# 5/CD] went/VBD ./.",
    "conll-2012 in parts": ONTONOTES.replace("-\n\n", "-\n#end document\n#begin document (x)\n", 1),
    "a word a line": table("{0}_{1}"),
}


def read(text):
    return list(read_stream(text.splitlines(), "FILE"))


def spelled(sentences):
    return [" ".join(map("/".join, sentence.tagged())) for sentence in sentences]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_words_and_tags(name):
    assert spelled(read(SAMPLES[name])) == TAGGED


def test_lemmas_heads_and_trees():
    assert read(SAMPLES["word, tag, lemma"])[1].lemmas == ["#", "5", "go", "."]
    assert [s.heads for s in read(SAMPLES["malt-tab"])] == [[1, 1, 1], [1, 2, 2, 2]]
    assert read(SAMPLES["malt-tab with labels"])[0].deps == ["dep"] * 3
    assert str(read(ONTONOTES)[0].tree) == "(ROOT (S (NP (NNS Owls)) (VP (VBP hunt)) (. .)))"


@pytest.mark.parametrize("bits", [("(TOP*", "*)"), ("(TOP(NOPARSE*", "*))")])
def test_the_placeholders_of_an_unparsed_sentence_are_no_tags(bits):
    unparsed = "x 0 0 Um XX {} -\nx 0 1 go VERB {} -\n\n".format(*bits)
    with pytest.warns(SpacyHmmWarning, match=r"FILE:1: passed over .* \(2 in all"):
        assert spelled(read(2 * unparsed + ONTONOTES)) == TAGGED
    assert spelled(read("x 0 0 uh XX (TOP(X*)) -")) == ["uh/XX"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("( ( O\nSee VB B-VP\n) ) O\n", "(/( See/VB )/)"),
        ("In Prep O\nRome N B-LOC\nNew York N B-LOC\n", "In/Prep Rome/N New York/N"),
        ("Owls _ O\n_ _ O\n", "Owls/ _/_"),
        ("[4]/CD big/JJ|NN [/( a/N[sg] ]/)", "[4]/CD big/JJ|NN [/( a/N[sg] ]/)"),
        ("THE\tat\nOWL\tnn\nSAW\tvbd\nTHE\tdt\n", "THE/at OWL/nn SAW/vbd THE/dt"),
        ("see\tV\tsee\nrome\tN\tRome\n", "see/V rome/N"),
        ("to\tP\nin\tP\n", "to/P in/P"),
        ("come\tV\tcomer\npan\tN\tpan\n", "come/V pan/N"),
    ],
)
@pytest.mark.filterwarnings("ignore:FILE. the order of its fields is unclear")
def test_rows_that_look_like_something_else(text, expected):
    assert spelled(read(text)) == [expected]


def test_historical_words_with_lemmas():
    (sentence,) = read("( (IP-MAT (NP *con*) (VB sá-sjá) (N a-b-a-c) (P og) (. .-.) (, ---)))")
    assert sentence.words == sentence.tree.leaves() == ["sá", "a-b", "og", ".", "-"]
    assert sentence.lemmas == ["sjá", "a-c", "", ".", "-"]
    assert read("( (IP-MAT (N sea-owl) (VB go)))")[0].words == ["sea-owl", "go"]


def test_a_later_tree_shows_that_the_first_is_historical():
    assert read("( (FRAG (WNP 0) (N owl)))\n( (IP-MAT (VB go)))")[0].words == ["owl"]


def test_sentences_of_a_pos_file():
    text = (
        "[ Late/JJ news/NN ]\n\n\n``/``\n[ Who/WP ]\n?/. ''/'' asked/VBD\n[ Al/NNP ]\n./.\n"
        "``/`` Go/VB ./.\n\n''/''\n\n[ 1\\/2/CD ]\n=====\nEnd/NN\n"
    )
    found = [(" ".join(s.words), s.origin) for s in read(text)]
    words = ["Late news", '" Who ? " asked Al .', '" Go . "', "1/2", "End"]
    assert found == [(w, f"FILE:{n}") for w, n in zip(words, [1, 4, 9, 13, 15], strict=True)]


@pytest.mark.parametrize("template", ["{0}_{1}", "{0}/{1}", "{0}\t{1}", "{0}\t{1}\t{2}"])
@pytest.mark.parametrize("times", [1, 200])
def test_with_no_blank_lines_sentences_end_at_punctuation(template, times):
    with pytest.warns(SpacyHmmWarning, match="FILE: no blank line"):
        assert spelled(read(table(template).replace("\n\n", "\n") * times)) == TAGGED * times


def test_words_with_no_sign_of_a_sentence_are_reported():
    with pytest.warns(SpacyHmmWarning, match="each line was read as one"):
        assert len(read("a_X\n" * 30)) == 30


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (
            "( (IP-MAT (NP-SBJ *con*) (VBD left) (CP-THT (C 0) (IP-SUB (NP-SBJ *T*-1) (NUM 0))))"
            " (ID SAMPLE,1.2))",
            "(IP (VBD left) (CP (IP (NUM 0))))",
        ),
        ("( (CODE <P_2>) (ID A,1))\n( (NP (WNP-1 0) (P *) (N 0)) (ID A,2))", "(NP (N 0))"),
        ("( (METADATA (AUTHOR X:Y)) (IP-MAT (NP-SBJ *を*) (VB go) (LB |)))", "(IP (VB go))"),
        ("( (IP-MAT (VB go)) (ID A,1) (CODE <P_2>))", "(IP (VB go))"),
        ("( (ID A,1) (IP-IMP (C 0) (NP;{OWL} (N owl))))", "(IP (NP (N owl)))"),
        ("/*\nA note (a\n*/\n/~*\ngo on\n(A,1)\n*~/\n( (IP-MAT\n (VB go)))", "(IP (VB go))"),
        ("( (S1 (S (VB go))))", "(S (VB go))"),
        ("(S (C 0) (CD 0) (SYM *) (NN *sigh*) (ID id))", None),
        ("(S1 (S (NP-SBJ#12 (PRP We)) (S1 (VB go))))", "(S (NP (PRP We)) (S1 (VB go)))"),
    ],
)
def test_historical_and_bllip_trees(written, expected):
    assert [str(s.tree) for s in read(written)] == [f"(ROOT {expected or written})"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#1:1.[1] NP(Head:Na:x)#.(PERIOD)\n#2:2.[2] VP(Head:VA:y)#.(PERIOD)", "holds no words"),
        ("".join(f"word {'abcde'[i % 5]}{'vwxyz'[i // 5]}\n" for i in range(25)), "hardly repeats"),
        ("".join(f"word {i}\n" for i in range(25)), "hardly repeats"),
        ("".join(f"{tag}\t{word}\n" for word in NOUNS * 2 for tag in ("N", "V")), "come first"),
        ("".join(f"{word}s\t{word}\n" for word in NOUNS * 2), "holds words or lemmas"),
        ("".join(f"photos/{number}\n" for number in range(25)), "hardly repeats"),
        ("owls hunt mice\ncats like milk\n", "none is clearly one of tags"),
        ("Ann B-NP B-PER\nleft B-VP O\n", "none is clearly one of tags"),
        (table("{1}\t{0}"), "come first"),
        (table("{1}/{0}"), "come first"),
        (table("{1} {0} O"), "come first"),
        (table("{1}\t{0}\t{3}"), "come first"),
        ("ART\tDie\nNE\tUte\nVVFIN\tlacht\n", "come first"),
        (table("{0}\t{2}"), "holds words or lemmas"),
        (table("{2}\t{0}\t{1}"), "lemmas seem to come before"),
        (table("{2}\t{1}\t{0}") + "(\tP\t(\n", "lemmas seem to come before"),
        (table("{0}/{1}/{2}"), "more parts than a word and a tag"),
        (SAMPLES["conll-2000"].replace("5 CD", "5 VBP NNS"), ":6: the row has 4 columns"),
        ("(S (VB go))\n/* A note\n(S (VB go))", ":2: this comment never ends"),
        ('{"text": "a/b"}\n', "it is JSON"),
        ("<size><total>3</total></size>\n", "it is XML"),
        (ONTONOTES.replace("Owls", "[WORD]"), ":2: this is a skeleton"),
        (ONTONOTES.replace("(VP*)", "(VP*", 1), ":2: the tree that starts here never closes"),
        (ONTONOTES.replace("(VP*)", "(VP)", 1), ":3: the row has"),
        (SAMPLES["conll-2000"].replace("hunt VBP", "hunt"), ":2: the row has 2 columns"),
        (SAMPLES["malt-tab"].replace("NNS\t2", "NNS\t9"), ":1: the head is '9'"),
    ],
)
def test_what_fits_no_format_is_refused_with_the_reason(text, message):
    with pytest.raises(FormatError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("NPR\t日本\n", "'NPR' was read as a word and '日本' as its tag"),
        (
            "".join(f"n\t{word}\n" for word in 4 * "山川空海森"),
            "'n' was read as a word and '山' as",
        ),
        ("NPR/日本\n", "'NPR' was read as a word and '日本' as its tag.$"),
        ("Db---\tzde\tO\nVB-S-\tprší\tO\n", "'Db---' was read as a word and 'zde' as its tag"),
        ("I\tI\tPRP\nbe\tam\tVBP\nin\tin\tRB\n", "'be' was read as a word and 'am' as its lemma"),
    ],
)
def test_an_order_in_doubt_brings_a_warning(text, guess):
    with pytest.warns(SpacyHmmWarning, match=guess):
        read(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text", ["I\tppss\nran\tvbd\n", "I\tpron\n", "word\ttag\nI\tppss\n", "I\tPRP\tI\n"]
)
def test_an_order_that_shows_brings_none(text):
    assert read(text)[0].words[0] == "I"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "lemmas"),
    [
        ("Cantaram\tVERB\tcantar\nbem\tADV\tbem\n", ["cantar", "bem"]),
        ("I\tPRP\tI\nam\tVBP\tbe\nin\tRB\tin\n", ["I", "be", "in"]),
    ],
)
def test_lemmas_that_show_their_place_bring_no_warning(text, lemmas):
    assert read(text)[0].lemmas == lemmas


def test_broken_tokens_are_judged_on_the_whole_file():
    with pytest.warns(SpacyHmmWarning, match="FILE:1: 'http://a.org' lacks"):
        assert len(read("See_VB http://a.org now_RB\n" + "a_X b_Y\n" * 600)) == 601


@pytest.mark.parametrize(
    ("data", "text"),
    [
        ("café Łódź ".encode() + b"\x92s", "café Łódź ’s"),
        ("“CAFÉ” „groß“".encode("cp1252"), "“CAFÉ” „groß“"),
        ("«\xa0été\xa0»".encode("cp1252"), "«\xa0été\xa0»"),
    ],
)
def test_a_stray_byte_changes_nothing_else(tmp_path, data, text):
    (tmp_path / "file").write_bytes(data)
    with pytest.warns(SpacyHmmWarning, match="not UTF-8"):
        assert read_text(tmp_path / "file") == text


def test_only_space_after_itself_joins_words():
    row = "{}\tw\t_\tX\t_\t_\t_\t_\t_\t{}\n"
    text = row.format(1, "CorrectSpaceAfter=No") + row.format(2, "A=b|SpaceAfter=No")
    assert read(text)[0].spaces == [True, False]


@pytest.mark.parametrize("row", ["1\tw\t_\tX\tX\t_\t0\troot\t_\t_", "w\tX", "w_X", "(X w)"])
def test_comments_are_not_held_in_memory(row):
    comments = (f"# note {number}" + "x" * 2000 for number in range(4000))
    tracemalloc.start()
    (sentence,) = read_stream(chain(comments, [row]), "FILE")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (sentence.words, sentence.origin) == (["w"], "FILE:4001")
    assert peak < 5_000_000


@pytest.mark.parametrize("comment", ["# c1", "#x y z", "  # note", "#----"])
@pytest.mark.parametrize("row", ["1\tw" + "\t_" * 8, "w\tX", "w\tX\t0", "w X O", "w_X", "(X w)"])
def test_comments_do_not_decide_the_format(comment, row):
    assert [s.words for s in read(f"{comment}\n" * 300 + row)] == [["w"]]


def test_comments_do_not_count_as_words():
    (sentence,) = read_stream(chain(repeat("#", 100_001), ["1\tw" + "\t_" * 8]), "FILE")
    assert sentence.words == ["w"]


TREE = "( (S (NNS Owls) (VBP hunt)))\n"
PROSE = "(Somewhere) It was late.\nOwls hunt at night, they say.\n"
CONLLU = "1\tOwls\t_\tX\t_\t_\t_\t_\t_\t_\n2\thunt\t_\tX\t_\t_\t_\t_\t_\t_\n"
# The first file of each is the corpus.
FOLDERS = {
    "brown": {"ca01": "\tOwls/nns hunt/vb\n", "CONTENTS": PROSE, "cats.txt": "ca01 news\n"},
    "ud": {
        "x-ud-train.conllu": CONLLU,
        "x-ud-train.txt": PROSE,
        "stats.xml": "<?xml version='1.0'?>\n<treebank>\n<size>2</size>\n</treebank>\n",
        "eval.log": "Size: 2\n",
        "not-to-release/a.conllu": CONLLU,
    },
    "penn": {
        "combined/wsj_0001.mrg": TREE,
        "tagged/wsj_0001.pos": "[ Owls/NNS ]\nhunt/VBP\n",
        "parsed/wsj_0001.prd": "( (S (NP Owls) hunt))\n",
        "raw/wsj_0001": ".START\n\nOwls hunt\n",
    },
    "ontonotes": {"x_0001.parse": TREE, "x_0001.speaker": "0.0 1.5 ann female\n", "a.png": "\0"},
    "index": {"part1": "Owls/N hunt/V\n", "part2": "", "genres": "part1 news\npart2 lore\n"},
}


def make_folder(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize("name", FOLDERS)
def test_folders_as_they_are_distributed(tmp_path, name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = [s.words for s in read_sentences(make_folder(tmp_path, FOLDERS[name]))]
    assert found == [["Owls", "hunt"]]
    reported = " ".join(str(warning.message) for warning in caught)
    others = [file.split("/")[0] for file, text in [*FOLDERS[name].items()][1:] if text]
    assert [file for file in others if file not in reported] == []


@pytest.mark.parametrize(
    "files",
    [
        {"a.mrg": TREE, "bad.conllu": PROSE},
        {"a.txt": TREE, "bad.txt": PROSE},
        {"c.txt": TREE, "bad.txt": PROSE},
        {"a.mrg": TREE, "bad": "( (S (NN a))\n"},
        {"bad": PROSE},
    ],
)
def test_a_damaged_corpus_file_is_not_passed_over(tmp_path, files):
    with pytest.raises(FormatError, match=r"bad(\.\w+)?:1: "):
        list(read_sentences(make_folder(tmp_path, files)))
