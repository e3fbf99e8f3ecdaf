"""Cutting a batch into chunks, and sharing them among threads.

A chunk costs about as much as 150 more words, mostly under the GIL. So chunks are few and large,
and threads end together because their chunks are alike, not because the last ones are small.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")

LEAST_WORDS_A_THREAD = 200


def deal(lengths: Sequence[int], chunk_words: int, n_threads: int) -> list[list[int]]:
    """Return the numbers of each chunk's sentences, of about `chunk_words` words or fewer.

    Each stretch of the text is dealt like cards, longest first, into a chunk for each thread.
    """
    total = sum(lengths)
    n_hands = max(1, min(n_threads, total // LEAST_WORDS_A_THREAD))
    n_stretches = -(-total // (chunk_words * n_hands))
    cuts = np.cumsum(lengths).searchsorted(np.arange(1, n_stretches) * total / n_stretches, "right")
    chunks = []
    for start, end in pairwise([0, *cuts.tolist(), len(lengths)]):
        stretch = sorted(range(start, end), key=lengths.__getitem__, reverse=True)
        chunks += [sorted(stretch[hand::n_hands]) for hand in range(min(n_hands, end - start))]
    return chunks


def share_out(work: Callable[[Item], None], items: Sequence[Item], n_threads: int) -> None:
    """Call `work` on each item. The caller is one of the threads, since its caches are warm."""
    waiting = list(items)
    unclaimed, n_helpers = iter(waiting), min(n_threads, len(waiting)) - 1

    def take_turns() -> None:
        try:
            for item in unclaimed:
                work(item)
        finally:
            waiting.clear()  # After an error or Ctrl-C, no thread starts another item.

    if n_helpers < 1:
        return take_turns()
    with ThreadPoolExecutor(n_helpers) as pool:
        helpers = [pool.submit(take_turns) for _ in range(n_helpers)]
        take_turns()
    for helper in helpers:
        helper.result()
