"""Chunks cover a batch evenly, and threads do each once or stop at an error."""

import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_hmm.parsing.latent.sharing import deal, share_out


@given(st.lists(st.integers(1, 300), max_size=60), st.integers(1, 900), st.integers(1, 5))
def test_each_sentence_is_in_one_chunk_of_bounded_size(lengths, chunk_words, n_threads):
    chunks = deal(lengths, chunk_words, n_threads)
    assert sorted(number for chunk in chunks for number in chunk) == list(range(len(lengths)))
    for chunk in chunks:
        assert 0 < sum(lengths[number] for number in chunk) <= chunk_words + 2 * max(lengths)


def test_threads_get_equal_shares_of_the_long_sentences():
    lengths = [5] * 40 + [50] * 8
    hands = [sorted(lengths[number] for number in chunk) for chunk in deal(lengths, 4000, 2)]
    assert hands == [[5] * 20 + [50] * 4] * 2
    assert deal([5] * 40, 4000, 2) == [list(range(40))]


@pytest.mark.parametrize("n_threads", [1, 2, 3])
def test_each_item_is_done_once_by_so_many_threads(n_threads):
    together, done = threading.Barrier(n_threads, timeout=30), []

    def work(item):
        together.wait()
        done.append((item, threading.get_ident()))

    share_out(work, range(6), n_threads)
    items, threads = zip(*done, strict=True)
    assert sorted(items) == list(range(6))
    assert len(set(threads)) == n_threads
    assert threading.get_ident() in threads


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(in_caller):
    caller, together = threading.get_ident(), threading.Barrier(2, timeout=30)

    def work(item):
        together.wait()
        if (threading.get_ident() == caller) == in_caller:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        share_out(work, range(2), 2)
