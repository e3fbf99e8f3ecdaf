import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from spacy_hmm import __version__


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("frobnicate", "No such command"),
        ("convert trees.ptb", "Missing argument"),
        ("tag missing.txt", "missing.txt: cannot be read"),
        ("tag --format xml", "Use one of: 'tagged'"),
        ("tag --model hmm_taggr", "'hmm_taggr' is not a pipeline folder"),
        ("tag --model pytest", "does not load as a spaCy pipeline"),
        ("tag --model run", "Use run"),
        ("tag --model hmm_tagger:ngram=7", "ngram=7"),
        ("tag --model hmm_tagger:ngrams=2", "ngrams"),
        ("tag --model blank:de+hmm_tagger", "has no model"),
        ("tag --model tagger", "no bundled model"),
        ("tag binary", "binary:1: this is binary data"),
        ("parse --model sentencizer", "sentencizer+pcfg_parser"),
        ("parse --grammar missing.cfg", "missing.cfg: no such file"),
        ("parse --terminals tags", "--grammar"),
        ("convert trees.ptb out.xyz", "give --format"),
        ("convert trees.ptb trees.ptb", "this is the input"),
        ("convert trees.ptb trees.ptb.bak/x.tsv", "trees.ptb.bak"),
        ("convert binary out.spacy", "binary data"),
        ("evaluate sentencizer trees.ptb", "nothing to score"),
        ("evaluate trees.ptb blank:en", "The order is: evaluate MODEL GOLD"),
        ("compare hmm_tagger trees.ptb", "The order is: compare GOLD MODEL"),
        ("compare trees.ptb other.txt", "No gold sentence is also in other.txt"),
        ("compare trees.ptb run/model-best", "neither a pipeline"),
        ("compare trees.ptb other.txt --html other.txt", "one of the inputs"),
        ("compare trees.ptb trees.ptb --samples 0", "--samples"),
    ],
)
def test_a_mistake_ends_in_one_line(command, treebank, line, message):
    shutil.copy(treebank, "trees.ptb")
    Path("trees.ptb.bak").touch()
    Path("other.txt").write_text("Birds/NNS sing/VBP\n")
    Path("binary").write_bytes(b"\x89PNG\0\0\0\x01")
    Path("run/model-best").mkdir(parents=True)
    status, out, err = command(*line.split(), stdin="Some text.")
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("Error: ")
    assert message in err
    assert " object at 0x" not in err


def test_help_and_version(command):
    assert "compare" in command().out
    assert command("--version") == (0, f"spacy-hmm {__version__}\n", "")


def test_a_closed_pipe_ends_quietly_and_text_formats_need_no_spacy(tmp_path, treebank):
    (tmp_path / "many.ptb").write_text(treebank.read_text() * 2000)
    script = "import sys; sys.modules['spacy'] = None; from spacy_hmm.cli.app import main; main()"
    arguments = ["convert", tmp_path / "many.ptb", "-", "--format", "tree"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, *arguments], **pipes) as process:
        assert b"ROOT" in process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == 141
