"""Peak memory of `spacy-hmm tag` and `parse` on some text, and on ten times as much."""

import subprocess
import sys
import tempfile
from itertools import accumulate, chain, takewhile
from pathlib import Path

from benchmarks.common import print_table
from spacy_hmm.corpora import read_sentences

WORDS = {"tag": 100_000, "parse": 10_000}
LAYOUTS = {"paragraphs": "\n\n", "no blank line": "\n", "one line": " "}
SENTENCES_A_PARAGRAPH = 5

# A child starts with its parent's peak, so a small process stands in between.
LAUNCHER = """
import resource, subprocess, sys
command = [sys.executable, "-c", "from spacy_hmm.cli.app import main; main()", *sys.argv[1:]]
subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), usage.ru_utime + usage.ru_stime)
"""


def measure(command: str, text: str) -> tuple[float, float]:
    """Return the command's peak resident megabytes and its CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "input.txt"
        file.write_text(text, encoding="utf-8")
        launch = [sys.executable, "-c", LAUNCHER, command, str(file)]
        result = subprocess.run(launch, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"spacy-hmm {command} failed:\n{result.stderr}")
    peak, seconds = map(float, result.stdout.split())
    return peak / 1e6, seconds


def lay_out(sentences: list[str], words: int, separator: str) -> str:
    totals = accumulate(sentence.count(" ") + 1 for sentence in sentences)
    count = sum(1 for _ in takewhile(lambda total: total <= words, totals))
    starts = range(0, count, SENTENCES_A_PARAGRAPH)
    return separator.join(" ".join(sentences[i : i + SENTENCES_A_PARAGRAPH]) for i in starts)


def run(data: Path) -> None:
    # No text repeats, so new words keep coming, as in a real collection.
    files = ("ewt/train.conllu.gz", "masc/extra.tagged.txt.gz", "craft/train.conllx.gz")
    corpus = chain.from_iterable(read_sentences(data / file) for file in files)
    sentences = [sentence.text or " ".join(sentence.words) for sentence in corpus]
    rows = []
    for command, words in WORDS.items():
        measure(command, "This compiles the kernels, if that is still to do.")
        for layout, separator in LAYOUTS.items():
            small, small_seconds = measure(command, lay_out(sentences, words, separator))
            large, large_seconds = measure(command, lay_out(sentences, 10 * words, separator))
            speed = 9 * words / (large_seconds - small_seconds)
            figures = f"{small:.0f}", f"{large:.0f}", large / small, f"{round(speed, -2):,.0f}"
            rows.append([command, layout, f"{words:,}", *figures])
    header = ["Command", "Input", "Words", "Peak MB", "At ten times", "Ratio", "Words/s"]
    print_table("Streaming", header, rows)
