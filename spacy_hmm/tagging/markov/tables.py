"""Build an HMM from probabilities that a user gives, or from a tag dictionary."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from spacy_hmm.errors import SettingError, SpacyHmmWarning
from spacy_hmm.tagging.flat import number_strings
from spacy_hmm.tagging.markov.lexicon import Lexicon
from spacy_hmm.tagging.markov.transitions import RowBuilder, Transitions
from spacy_hmm.tagging.sparse import Rows

# {outer: {inner: probability}}, or {(outer, inner): probability}
Table = Mapping[Any, Any]
_Cell = tuple[str, str, float]

_UNLISTED_COUNT = 1e-12


def build_from_tables(
    start: Mapping[str, float],
    transitions: Table,
    emissions: Table,
    end: Mapping[str, float] | None,
) -> tuple[list[str], Transitions, Lexicon]:
    starts = _read_table("start", {"": start})
    steps = _read_table("transitions", transitions)
    emitted = _read_table("emissions", emissions)
    ends = _read_table("end", {tag: {"": value} for tag, value in (end or {}).items()})
    named = [cell[1] for cell in (*starts, *steps)] + [
        cell[0] for cell in (*emitted, *steps, *ends)
    ]
    labels = list(dict.fromkeys(named))
    if not labels:
        raise SettingError("The tables name no tag. Give start, transitions and emissions.")
    index = {label: number for number, label in enumerate(labels)}
    boundary = len(labels)

    cells = [
        *((boundary, index[tag], value) for _, tag, value in starts),
        *((index[tag], index[following], value) for tag, following, value in steps),
        *((index[tag], boundary, value) for tag, _, value in ends),
    ]
    builder = RowBuilder(boundary + 1)
    zeros = np.zeros(boundary + 1, np.int64)
    rows = builder.add(_to_rows(cells, boundary + 1), zeros * 1.0, zeros + 1.0, zeros)
    chain = builder.build(2, np.arange(boundary + 1), state_rows=rows, has_end=end is not None)

    words, numbers = number_strings([word for _, word, _ in emitted])
    cells = [
        (word, index[tag], value) for word, (tag, _, value) in zip(numbers, emitted, strict=True)
    ]
    counts = _to_rows(cells, len(words))
    return labels, chain, Lexicon(words, counts, np.ones(boundary), boundary, Rows.empty(1))


def build_from_dictionary(
    dictionary: Mapping[str, Sequence[str]], ngram: int
) -> tuple[list[str], Transitions, Lexicon]:
    """Return uniform transitions, and emissions that are uniform over each tag's words."""
    labels = sorted({tag for tags in dictionary.values() for tag in tags})
    index = {label: number for number, label in enumerate(labels)}
    cells = [(row, index[tag], 1.0) for row, tags in enumerate(dictionary.values()) for tag in tags]
    counts = _to_rows(cells, len(dictionary))
    totals = counts.totals_by_column(len(labels))
    # A word that the dictionary lacks may take any tag, most readily one that has many words.
    unknown = Rows.from_dense(_UNLISTED_COUNT * (totals / totals.sum())[None] ** 2)
    lexicon = Lexicon(list(dictionary), counts, totals, len(labels), unknown)
    return labels, RowBuilder(len(labels) + 1).build(ngram, np.arange(len(labels) + 1)), lexicon


def _read_table(name: str, table: Table) -> list[_Cell]:
    cells: list[_Cell] = []
    for key, row in table.items():
        if isinstance(row, Mapping):
            cells.extend((key, inner, value) for inner, value in row.items())
        elif isinstance(key, tuple) and len(key) == 2:
            cells.append((key[0], key[1], row))
        else:
            raise SettingError(
                f"{name} has {row!r} under {key!r}. Give a dict of probabilities for each tag, "
                "as in {'DT': {'NN': 0.9, 'JJ': 0.1}} or {'NN': {'dog': 0.5}}."
            )
    sums: dict[str, float] = {}
    for outer, inner, value in cells:
        for key in (outer, inner):
            if not isinstance(key, str):
                raise SettingError(f"{name} has the key {key!r}. Write tags and words as strings.")
        if not (isinstance(value, Real) and 0 <= float(value) <= 1 + 1e-9):
            place = "".join(f"[{key!r}]" for key in (outer, inner) if key != "")
            raise SettingError(f"{name}{place} is {value!r}. Use a probability from 0 to 1.")
        sums[outer] = sums.get(outer, 0.0) + float(value)
    for outer, total in sums.items():
        # Less than 1 is fine: worked examples give only the entries that they need.
        if total > 1.01:
            place = f"[{outer!r}]" if outer != "" else ""
            warnings.warn(
                f"{name}{place} sums to {total:.3g}, so results are not probabilities. "
                "The outer key is the condition: the previous tag, or the tag that emits.",
                SpacyHmmWarning,
                stacklevel=4,
            )
            break
    return cells


def _to_rows(cells: Sequence[tuple[int, int, float]], n_rows: int) -> Rows:
    table = np.array(cells, np.float64).reshape(-1, 3)
    rows, columns = table[:, :2].astype(np.int64).T
    found = Rows.from_entries(rows, columns, table[:, 2], n_rows)
    return found.where(found.values > 0)
