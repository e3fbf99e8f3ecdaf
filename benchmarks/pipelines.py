"""Whole pipelines that give tags, trees and heads, beside en_core_web_sm."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import Manager
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from spacy.language import Language

from benchmarks.common import (
    SMALL_MODEL,
    cpu_time,
    make_docs,
    masc_gum,
    pipeline,
    print_table,
    small_model,
    warmed,
    words_per_second,
)
from spacy_hmm.corpora import Sentence, read_sentences
from spacy_hmm.evaluation.brackets import score_trees

FOUR = ("hmm_tagger", "brill_tagger", "pcfg_parser", "head_dependencies")
PIPELINES = {"the four": FOUR, "span_parser, heads": ("span_parser", "head_dependencies")}
ROUNDS = 3
THREAD_ROUNDS = 15  # One pass by the clock varies by a fifth.

_FIRST_RUN = """
import spacy, sys, time
nlp, started = spacy.blank("en"), time.process_time()
for name in sys.argv[1:]:
    nlp.add_pipe(name)
nlp("The horse is expected to race tomorrow.")._.trees
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time() - started, int(peak) // 1024)
"""


def run(data: Path) -> None:
    print(f"\nThe four are {', '.join(FOUR)}.")
    print_table(
        "First run, with no compiled kernels",
        ["Pipeline", "CPU seconds", "Peak MB"],
        ([name, *_first_run(names)] for name, names in PIPELINES.items()),
    )
    report("MASC+GUM test", masc_gum(data, "test"))
    report("CRAFT dev", list(read_sentences(data / "craft/dev.ptb.gz")))


def report(corpus: str, sentences: Sequence[Sentence]) -> None:
    print_table(
        f"{corpus}: a first pass on one core, over tokenised Docs of ten sentences",
        ["Pipeline", "Words a second", f"Times {SMALL_MODEL}", "F1", "Microseconds a word"],
        speed_rows(sentences),
    )
    print_table(
        f"{corpus}: the four, by the settings of pcfg_parser",
        ["Settings", "Words a second", "F1", "Tags"],
        setting_rows(sentences),
    )
    print_table(
        f"{corpus}: a first pass of pcfg_parser by the clock; needs two idle cores",
        ["Work", "Words a second", "Times one thread", "In the middle half of the rounds"],
        thread_rows(sentences),
    )


def speed_rows(sentences: Sequence[Sentence]) -> Iterator[list[Any]]:
    builders: dict[str, Callable[[], Language | None]] = {
        name: partial(pipeline, *names) for name, names in PIPELINES.items()
    }
    builders[SMALL_MODEL] = small_model
    # The pipelines take turns, and each is new, since some remember the words they have seen.
    speeds: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        for name, build in list(builders.items()):
            if (nlp := build()) is None:
                del builders[name]
                continue
            speeds.setdefault(name, []).append(words_per_second(warmed(nlp), sentences))
    for name, found in speeds.items():
        ratio = median(found) / median(speeds[SMALL_MODEL]) if SMALL_MODEL in speeds else ""
        stages = _by_component(PIPELINES[name], sentences) if name in PIPELINES else ("", "")
        yield [name, round(median(found)), ratio, *stages]


def setting_rows(sentences: Sequence[Sentence]) -> Iterator[list[Any]]:
    gold = [tag for sentence in sentences for _, tag in sentence.tagged()]
    for settings in ({}, {"tags": "revise"}, {"classifier": False}):
        nlp = warmed(pipeline(*FOUR, pcfg_parser=settings))
        docs = make_docs(nlp, sentences)
        seconds, docs = cpu_time(partial(list, nlp.pipe(docs)))
        tags = [token.tag_ for doc in docs for token in doc]
        accuracy = 100 * sum(map(str.__eq__, tags, gold)) / len(gold)
        yield [settings or "default", round(len(gold) / seconds), f1(sentences, docs), accuracy]


def thread_rows(sentences: Sequence[Sentence]) -> Iterator[list[Any]]:
    # All rounds use the same processes, since a new one spends its first pass on copying pages.
    with Manager() as manager, ProcessPoolExecutor(2) as pool:
        measures = {
            "One thread": partial(_by_the_clock, sentences, 1),
            "Two threads": partial(_by_the_clock, sentences, 2),
            "Two separate processes": partial(_in_processes, sentences, pool, manager.Barrier(2)),
        }
        rounds = np.array([[one() for one in measures.values()] for _ in range(THREAD_ROUNDS)])
    for name, speeds in zip(measures, rounds.T, strict=True):
        low, ratio, high = np.percentile(speeds / rounds[:, 0], [25, 50, 75])
        yield [name, round(median(speeds)), ratio, f"{low:.2f} to {high:.2f}"]


def _by_the_clock(sentences: Sequence[Sentence], n_threads: int, start: Any = None) -> float:
    """Return the words a second of a new pipeline, once all are at the barrier `start`."""
    nlp = warmed(pipeline(pcfg_parser={"n_threads": n_threads}))
    docs = make_docs(nlp, sentences)
    gc.collect()  # The last round's pipeline.
    if start:
        start.wait()
    started = time.perf_counter()
    return sum(map(len, nlp.pipe(docs))) / (time.perf_counter() - started)


def _in_processes(sentences: Sequence[Sentence], pool: Executor, start: Any) -> float:
    """Return what two cores give with nothing shared, which threads cannot beat."""
    passes = [pool.submit(_by_the_clock, sentences, 1, start) for _ in range(2)]
    return sum(one.result() for one in passes)


def f1(sentences: Sequence[Sentence], docs: list[Any]) -> float:
    gold = [sentence.tree for sentence in sentences]
    return 100 * score_trees(gold, [tree for doc in docs for tree in doc._.trees]).f1


def _by_component(names: Sequence[str], sentences: Sequence[Sentence]) -> tuple[float, str]:
    """Return the F1, and each component's time."""
    nlp = warmed(pipeline(*names))
    docs, costs = make_docs(nlp, sentences), []
    for name, component in nlp.pipeline:
        seconds, docs = cpu_time(partial(list, component.pipe(docs, batch_size=nlp.batch_size)))
        costs.append(f"{name} {1e6 * seconds / sum(map(len, docs)):.1f}")
    return f1(sentences, docs), ", ".join(costs)


def _first_run(names: Sequence[str]) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        printed = subprocess.check_output(
            [sys.executable, "-c", _FIRST_RUN, *names], env=environment
        )
    seconds, megabytes = printed.split()
    return float(seconds), int(megabytes)
