import csv
import gzip
import io
import json
import re
from pathlib import Path

import pytest

from spacy_hmm.cli.search import page

WRITTEN = """\
% A comment
( (S (NP-SBJ-1 (NNS Cats))
     (VP (VBD were) (VP (VBN fed) (NP (-NONE- *-1)) (PP (IN by) (NP (NNP Ann) (NNP Lee)))))))
( (S (NP-SBJ (SYM =1+1)) (VP (VBZ is) (NP (NN <b>two</b>) (-RRB- -RRB-)))))
"""
AGENT = "VP < VBN=verb < (PP < NP=agent)"


@pytest.fixture
def search(command):
    Path("a.mrg").write_text(WRITTEN)

    def run_search(*arguments, **settings):
        outcome = command("search", *arguments, **settings)
        assert outcome.status == 0, outcome.err
        return outcome.out

    return run_search


def test_text_brackets_and_drawings(search):
    assert search(AGENT, "a.mrg") == "a.mrg:1\tfed *-1 by Ann Lee\tverb=fed\tagent=Ann Lee\n"
    assert search("SYM|-RRB- > __ !> -RRB-", "--format", "brackets", stdin=WRITTEN) == (
        "<stdin>:2\t(SYM =1+1)\n<stdin>:2\t(-RRB- -RRB-)\n"
    )
    assert search("NNS", "a.mrg", "--format", "tree").split() == ["a.mrg:1", "NNS", "│", "Cats"]


@pytest.mark.parametrize(
    ("arguments", "count"),
    [
        (["NP"], 3),
        (["@NP"], 5),
        (["NP", "--clean"], 4),
        (["NP < NNP"], 2),
        (["NP < NNP", "--unique"], 1),
        (["VBD >># S"], 1),
        (["VBD >># S", "--head-rules", "english", "--clean"], 0),
        (["--", "-NONE-"], 1),
    ],
)
def test_counts(search, arguments, count):
    assert search("--format", "count", *arguments, "a.mrg") == f"{count}\n"


def test_jsonl_and_csv(search):
    record = json.loads(search(AGENT, "a.mrg", "--format", "jsonl"))
    assert record["names"]["agent"] == {
        "node": "NP",
        "start": 5,
        "end": 7,
        "text": "Ann Lee",
        "tree": "(NP (NNP Ann) (NNP Lee))",
    }
    assert (record["origin"], record["sentence"], record["start"]) == ("a.mrg:2", 1, 2)
    printed = search("/^NP-(SBJ)/#1%role ?< SYM=sum", "a.mrg", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [(row["text"], row["name:sum"], row["variable:role"]) for row in rows] == [
        ("Cats", "", "SBJ"),
        ("'=1+1", "'=1+1", "SBJ"),
    ]


def test_a_file_of_patterns_over_a_folder_with_stored_docs(search, command, treebank):
    Path("mine.tregex").write_text("NAME NP < NNP\nNAME NP <, NNP\nVERB /^VB/\n")
    Path("in").mkdir()
    Path("in/a.gz").write_bytes(gzip.compress(WRITTEN.encode()))
    command("convert", treebank, "in/b.spacy")
    command("convert", treebank, "in/c.txt")
    outcome = command("search", "mine.tregex", "in", "--format", "table")
    assert outcome.out.split() == [
        "file,sentences,tokens,NAME,VERB",
        "in/a.gz,2,10,1,3",
        "in/b.spacy,4,18,0,4",
    ]
    assert "c.txt:1: passed over a sentence with no tree, the first of 4" in outcome.err
    every_way = search("mine.tregex", "a.mrg", "--format", "count", "--every-way")
    assert every_way == "NAME\t3\nVERB\t3\n"


@pytest.mark.parametrize(
    ("pattern", "advice"),
    [
        ("english", "write english.tregex"),
        ("mine", "write mine.tregex"),
        ("mine.txt", "must end in .tregex or .jsonl"),
        ("ADJP", ""),
    ],
)
def test_a_pattern_that_names_a_file_brings_a_warning(command, pattern, advice):
    for name in ("mine.tregex", "mine.txt"):
        Path(name).write_text("NAME NP < NNP\n")
    outcome = command("search", pattern, "--format", "count", stdin=WRITTEN)
    assert (outcome.status, outcome.out) == (0, "0\n")
    assert advice in outcome.err if advice else not outcome.err


def test_plain_text_is_parsed(search):
    Path("texts").mkdir()
    Path("texts/a.txt").write_text("It rained.\n\nThe dog's bowl was stolen by a fox.")
    Path("texts/b.txt").write_text("")
    arguments = "texts", "--model", "pcfg_parser"
    assert search("NP < NP", *arguments) == "texts/a.txt:2\tThe dog's bowl\n"
    rows = search("VBN", *arguments, "--format", "table").split()
    assert rows[1:] == ["texts/a.txt,2,13,1", "texts/b.txt,0,0,0"]


def test_the_page_marks_matches_and_keeps_text_as_text(search, monkeypatch):
    search("NP < NN=noun", "a.mrg", "--html", "page.html")
    text = Path("page.html").read_text("utf-8")
    assert "<mark>&lt;b&gt;two&lt;/b&gt; )</mark>" in text and "<b>two" not in text
    assert re.findall(r'<g class="[^"]*match.*?>(\w+)</text>', text) == ["NP"]
    assert "<tspan>=noun</tspan>" in text
    monkeypatch.setattr(page, "MAX_SENTENCES", 1)
    search("S", "a.mrg", "--html", "page.html")
    text = Path("page.html").read_text("utf-8")
    assert text.count("<svg") == 1 and "2 matches, in 2 of 2 sentences" in text


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        (["NP <"], WRITTEN, "character 5"),
        (["NP"], "Only some words, and no tree.", "--model pcfg_parser"),
        (["NP"], "Dogs/NNS bark/VBP", "<stdin>: there is no tree"),
        (["NP"], "# Note\n" * 1500 + "(NP (NN a)", "<stdin>:1501: the tree"),
        (["NP", "absent"], "", "absent: cannot be read"),
        (["absent.tregex"], "", "bundled name: english"),
        (["NP", "--clean", "--model", "pcfg_parser"], "", "describes a treebank"),
        (["NP", "--html", f"{__file__}/page.html"], "", "is a file"),
        (["NP", "--tokenized"], "", "Give --model"),
        (["NP", "a.mrg", "--html", "a.mrg"], "", "one of the inputs"),
    ],
)
def test_mistakes(command, arguments, stdin, message):
    outcome = command("search", *arguments, stdin=stdin)
    assert outcome.status == 1 and message in outcome.err
