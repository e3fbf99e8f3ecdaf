"""`spacy-hmm annotate` beside one plain process: the same Docs, speed-up, kills and memory.

The speed-up is in wall time, so it needs two idle cores. ANNOTATE_WORDS sets a smaller input.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import psutil
from spacy.tokens import DocBin
from spacy.vocab import Vocab

from benchmarks.common import print_table
from spacy_hmm.corpora import read_sentences

WORDS = int(os.environ.get("ANNOTATE_WORDS", 1_000_000))
SENTENCES_A_DOCUMENT = 10
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
COMMAND = "from spacy_hmm.cli.app import main; main()"
# What a user would write without the command. It streams, and saves a shard at a time.
PLAIN_LOOP = """
import json, pathlib, sys, spacy
from spacy.tokens import DocBin
nlp = spacy.blank("en")
for name in ("hmm_tagger", "brill_tagger", "pcfg_parser", "head_dependencies"):
    nlp.add_pipe(name)
texts = (json.loads(line)["text"] for line in open(sys.argv[1]))
pathlib.Path(sys.argv[2]).mkdir()
for number, docs in enumerate(spacy.util.minibatch(nlp.pipe(texts, batch_size=100), 100)):
    DocBin(docs=docs).to_disk(f"{sys.argv[2]}/{number:08d}.spacy")
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float  # Of all its processes together.


def write_input(data: Path, path: Path, words: int) -> Path:
    names = ("ewt/train.conllu.gz", "gum/train.conllu.gz", "masc/extra.tagged.txt.gz")
    sentences = cycle(sentence for name in names for sentence in read_sentences(data / name))
    with path.open("w") as stream:
        while words > 0:
            group = [next(sentences) for _ in range(SENTENCES_A_DOCUMENT)]
            text = " ".join(sentence.text or " ".join(sentence.words) for sentence in group)
            stream.write(json.dumps({"text": text}) + "\n")
            words -= sum(len(sentence.words) for sentence in group)
    return path


def watch(script: str, *arguments: object, interfere: Callable | None = None) -> Cost:
    """Run a Python script to its end, calling `interfere` with it every so often."""
    started, peak, cpu = time.perf_counter(), 0, {}
    command = [sys.executable, "-c", script, *map(str, arguments)]
    process = psutil.Popen(command, env=os.environ | ONE_THREAD)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            if interfere:
                interfere(process)
        with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
            process.wait(0.25)
    if process.returncode > 0:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return Cost(time.perf_counter() - started, sum(cpu.values()), peak / 1e6)


def annotate(*arguments: object, interfere: Callable | None = None) -> Cost:
    return watch(COMMAND, "annotate", *arguments, "--workers", 2, interfere=interfere)


def kill_worker_then_command(folder: Path) -> Callable:
    killed = []

    def interfere(process: psutil.Process) -> None:
        shards = len(list(folder.glob("*.spacy")))
        if shards and not killed:
            killed.append(next(filter(psutil.Process.net_connections, process.children(True))))
            killed[0].kill()
        elif shards >= 4:
            process.kill()

    return interfere


def doc_digests(folder: Path) -> Iterator[bytes]:
    vocab = Vocab()
    for path in sorted(folder.glob("*.spacy")):
        for doc in DocBin().from_disk(path).get_docs(vocab):
            content = doc.to_array(DocBin().attrs).tobytes() + doc.spans.to_bytes()
            yield hashlib.sha256(doc.text.encode() + content).digest()


def run(data: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        large = write_input(data, work / "large.jsonl", WORDS)
        small = write_input(data, work / "small.jsonl", WORDS // 10)
        watch(PLAIN_LOOP, small, work / "small-plain")  # This also compiles the kernels.
        tenth = annotate(small, work / "small")
        killed = (small, work / "killed", "--shard-size", max(1, WORDS // 100))
        annotate(*killed, interfere=kill_worker_then_command(work / "killed"))
        annotate(*killed)
        plain = watch(PLAIN_LOOP, large, work / "large-plain")
        whole = annotate(large, work / "large")

        def same(left: str, right: str) -> str:
            return "yes" if [*doc_digests(work / left)] == [*doc_digests(work / right)] else "NO"

        print_table(
            "annotate, all four components",
            ["Run", "Words", "Seconds", "CPU seconds", "Peak MB"],
            [
                ["One process", f"{WORDS:,}", *plain],
                ["Two workers", f"{WORDS:,}", *whole],
                ["Two workers", f"{WORDS // 10:,}", *tenth],
            ],
        )
        print_table(
            "annotate, two workers",
            ["Measure", "Result"],
            [
                ["Times as fast as one process", plain.seconds / whole.seconds],
                ["The same Docs as one process", same("large", "large-plain")],
                ["The same after a killed worker and command", same("killed", "small-plain")],
                ["Peak memory for ten times the input, ratio", whole.peak_mb / tenth.peak_mb],
            ],
        )
