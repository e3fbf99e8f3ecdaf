"""The benepar teacher's network, run over real spans only.

benepar scores a padded square of spans and applies its first span layer to each one. The
functions here compute the same scores from the same weights at a fraction of the cost.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from benepar.parse_chart import ChartParser
from benepar.ptb_unescape import ptb_unescape

from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.kernels import kernel
from spacy_hmm.trees.spans import tree_from_spans
from spacy_hmm.trees.tree import Tree

CHAIN_SEPARATOR = "::"
SUBWORDS_A_BATCH = 1200


def half_precision() -> torch.autocast:
    """Use bfloat16 matrix products where the processor has instructions for them."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def encode(parser: ChartParser, words: Sequence[str], spaces: Sequence[bool] | None = None) -> Any:
    """Return the subwords of one sentence."""
    tokenizer = parser.retokenizer.tokenizer
    normalize = tokenizer.backend_tokenizer.normalizer.normalize_str
    # benepar fails on a word that has no subword, such as a zero-width space.
    visible = [w if normalize(w).strip() else tokenizer.unk_token for w in ptb_unescape(words)]
    return parser.retokenizer(visible, spaces or [True] * len(words))


@dataclass
class Scores:
    """Scores of all sentences, concatenated; a sentence's spans are in `triu_indices` order."""

    spans: torch.Tensor  # (spans, labels); column 0, "no phrase", is zero
    tags: torch.Tensor  # (words, tags)


def score(parser: ChartParser, encoded: Sequence[Any]) -> Scores:
    batch = parser.retokenizer.pad(encoded, return_tensors="pt")
    hidden = parser.pretrained_model(batch["input_ids"], attention_mask=batch["attention_mask"])
    rows = torch.arange(len(encoded))[:, None]
    features = hidden.last_hidden_state[rows, batch["words_from_tokens"].clamp(min=0)]
    annotations = parser.project_pretrained(features[batch["valid_token_mask"]])

    words, starts, ends = [], [], []
    offset = 0
    for sentence in encoded:
        length = len(sentence["words_from_tokens"]) - 2
        first, last = torch.triu_indices(length, length)
        words.append(torch.arange(1, length + 1) + offset)
        starts.append(first + offset)
        ends.append(last + 1 + offset)
        offset += length + 2

    half = parser.d_model // 2
    fenceposts = torch.cat([annotations[:-1, :half], annotations[1:, half:]], -1)
    first_layer = parser.f_label[0]
    projected = torch.nn.functional.linear(fenceposts, first_layer.weight).float()
    spans = projected.index_select(0, torch.cat(ends))
    spans = spans - projected.index_select(0, torch.cat(starts)) + first_layer.bias
    return Scores(
        spans=torch.nn.functional.pad(parser.f_label[1:](spans).float(), (1, 0)),
        tags=parser.f_tag(annotations[torch.cat(words)]).float(),
    )


@kernel
def best_bracketing(scores: Floats) -> Ints:
    """Return the (first, last) words of each span of the best binary tree, in pre-order.

    scores: (n, n); scores[i, j] is the worth of the span from word i to word j inclusive.
    """
    n = len(scores)
    best = scores.copy()
    splits = np.zeros((n, n), np.int64)
    for width in range(1, n):
        for i in range(n - width):
            j, top = i + width, -np.inf
            for k in range(i, j):
                if best[i, k] + best[k + 1, j] > top:
                    top, splits[i, j] = best[i, k] + best[k + 1, j], k
            best[i, j] += top
    spans = np.zeros((2 * n - 1, 2), np.int64)
    spans[0, 1] = n - 1
    for row in range(2 * n - 1):
        i, j = spans[row, 0], spans[row, 1]
        if i < j:
            k = splits[i, j]
            right = row + 2 * (k - i + 1)
            spans[row + 1, 0], spans[row + 1, 1] = i, k
            spans[right, 0], spans[right, 1] = k + 1, j
    return spans


def _decode(parser: ChartParser, sentences: list[Sequence[str]], scores: Scores) -> Iterator[Tree]:
    worth, labels = (values.numpy() for values in scores.spans.max(-1))
    tags = iter(scores.tags.argmax(-1).tolist())
    offset = 0
    for words in sentences:
        cells = np.triu_indices(len(words))
        rows = np.zeros((len(words), len(words)), np.int64)
        rows[cells] = offset + np.arange(len(cells[0]))
        offset += len(cells[0])
        spans = [
            (i, j + 1, label)
            for i, j in best_bracketing(worth[rows]).tolist()
            for label in parser.decoder.label_from_index[labels[rows[i, j]]].split(CHAIN_SEPARATOR)
            if label
        ]
        yield tree_from_spans(words, [parser.tag_from_index[next(tags)] for _ in words], spans)


def parse(parser: ChartParser, sentences: Sequence[Sequence[str]]) -> list[Tree]:
    """Return a tree with predicted tags for each list of words."""
    from benepar import subbatching

    def parse_batch(words: list[Sequence[str]], encoded: list[Any]) -> Iterator[Tree]:
        return _decode(parser, words, score(parser, encoded))

    parser.eval()
    encoded = [encode(parser, words) for words in sentences]
    costs = [len(sentence["input_ids"]) for sentence in encoded]
    with torch.no_grad(), half_precision():
        return subbatching.map(
            parse_batch, sentences, encoded, costs=costs, max_cost=SUBWORDS_A_BATCH
        )
