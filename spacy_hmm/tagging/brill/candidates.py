"""The learner's table of candidate rules, with how many tags each would fix and break.

After a rule is applied, only the counts that its changes touch are revised. Most possible rules
fix a tag or two, so a small array of hashed counts keeps them out until they might reach the least
score. A rule that enters late has only an upper bound on its score until the learner counts it.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from spacy_hmm.arrays import Ints
from spacy_hmm.kernels import kernel
from spacy_hmm.tagging.brill.matching import NumberedCondition, Text
from spacy_hmm.tagging.rule_syntax import MAX_OFFSET

FREE = -1  # A template's value that the learner fills in.

# The columns of a rule. Rules that differ only in their new tag form a chain, with one key.
NEXT, NEW, FIXED, BROKE, COUNTED, TEMPLATE, OLD, VALUES = range(8)
# The columns of a hit: a template that matches at a position.
_KEY, _POSITION, _TEMPLATE, _PLACEMENT, _SKETCHED, _PEEK = range(6)

_ALL_OFFSETS = (1 << 2 * MAX_OFFSET + 1) - 1
_BLOCK_BITS = 8
_MAX_HITS = 2**13
_FULL = 255  # A count in the sketch that gets here stays here.
_POSSIBLE = 1  # The support that an unknown word gives to any tag.

NumberedTemplate = tuple[Sequence[NumberedCondition], int]  # Conditions, support.


class Candidates:
    """gold: (M,) the right tag at each position of `text`, or -1."""

    def __init__(
        self, text: Text, gold: Ints, templates: Sequence[NumberedTemplate], min_score: int
    ) -> None:
        self._text, self._gold = text, gold
        self._templates, self._placements = _lay_out(templates, len(gold))
        self._hits = np.empty((max(_MAX_HITS, len(self._placements)), _PEEK + 1), np.int64)
        self.rows = np.empty((0, VALUES + self._placements.shape[1]), np.int32)
        self._size = 0
        self._slots = np.zeros((0, 2), np.int64)  # A chain's key (0 if empty) and first row.
        self._bounds = np.empty(0, np.int64)  # No priority in a block of rows is above its bound.
        self._grow(1 << _BLOCK_BITS)

        tagged = np.flatnonzero(gold >= 0)
        is_right = text.cells[0, tagged] == gold[tagged]
        right, wrong = tagged[is_right], tagged[~is_right]
        n_fixes = len(wrong) * len(self._placements)
        self._sketch = np.zeros(2 << n_fixes.bit_length(), np.uint8)
        # A bit for each key in the table. These fit in the cache, as the table may not.
        self._marks = np.zeros(1 << len(gold).bit_length(), np.uint8)
        self._threshold = _FULL + 1
        self._tally(wrong, None, 0, 1)
        self._threshold = min(min_score, _FULL)
        self._tally(wrong, None, 1, 0)
        self._tally(right, None, 1, 0)

    def best(self) -> int:
        """Return the row with the highest score, or -1 if none is above zero."""
        return _find_best(self.rows, self._size, self._bounds)

    def set_counts(self, row: int, fixed: int, broke: int) -> None:
        self.rows[row, [FIXED, BROKE, COUNTED]] = fixed, broke, 1

    def rule_out(self, row: int) -> None:
        self.rows[row, BROKE] += len(self._gold)

    def retag(self, positions: Ints, tag: int) -> None:
        """Change the text's tags, and the counts that depend on them."""
        read = np.bitwise_or.reduce(self._templates[:, 4])
        bits = np.flatnonzero(read >> np.arange(2 * MAX_OFFSET + 1) & 1)
        near, owners = np.unique(positions[:, None] - (bits - MAX_OFFSET), return_inverse=True)
        changed = np.bincount(owners.ravel(), np.tile(1 << bits, len(positions))).astype(np.int64)
        tagged = self._gold[near] >= 0
        self._tally(near[tagged], changed[tagged], -1, -1)
        self._text.retag(positions, tag)
        self._tally(near[tagged], changed[tagged], 1, 1)

    def _tally(self, positions: Ints, changed: Ints | None, to_table: int, to_sketch: int) -> None:
        """Add to the counts, in the table and in the sketch, of the rules that match.

        changed: for each position, a bit for each offset whose tag changes; None for all.
        """
        if changed is None:
            changed = np.full(len(positions), _ALL_OFFSETS)
        text, hits = self._text, self._hits
        words = (text.cells.ravel(), self._gold, text.entries, *text.support)
        context = (*words, self._templates, self._placements, self._marks, self._threshold)
        step = len(hits) // len(self._placements)
        for start in range(0, len(positions), step):
            part = slice(start, start + step)
            n = _list_hits(positions[part], changed[part], *context, self._sketch, to_sketch, hits)
            if self._size + n > len(self.rows):
                self._grow(self._size + n)
            table = (self._slots, self.rows, self._size, self._bounds)
            self._size = _count_hits(hits[:n], to_table, to_sketch == 0, *context, *table)

    def _grow(self, size: int) -> None:
        capacity = 1 << (size - 1).bit_length()
        rows = np.empty((capacity, self.rows.shape[1]), np.int32)
        rows[: self._size] = self.rows[: self._size]
        slots = np.zeros((capacity * 2, 2), np.int64)
        _rehash(self._slots, slots)
        bounds = np.zeros(capacity >> _BLOCK_BITS, np.int64)
        bounds[: len(self._bounds)] = self._bounds
        self.rows, self._slots, self._bounds = rows, slots, bounds


def _lay_out(templates: Sequence[NumberedTemplate], stride: int) -> tuple[Ints, Ints]:
    """Return the templates as arrays. A placement picks one offset for each condition.

    First array: (T, 5) first and last placement, size, support, and a bit for each tag offset.
    Second: (P, K, 2) each condition's distance from the word in the flat cells, and its value.
    """
    width = max(1, *(len(conditions) for conditions, _ in templates))
    heads = []
    placements: list[list[tuple[int, int]]] = []
    for conditions, support in templates:
        first = len(placements)
        for offsets in product(*(offsets for _, offsets, _ in conditions)):
            cells = [
                (feature * stride + offset, value)
                for (feature, _, value), offset in zip(conditions, offsets, strict=True)
            ]
            placements.append(cells + [(0, FREE)] * (width - len(cells)))
        read = {0}.union(*(offsets for feature, offsets, _ in conditions if feature == 0))
        bits = sum(1 << offset + MAX_OFFSET for offset in read)
        heads.append((first, len(placements), len(conditions), support, bits))
    return np.array(heads, np.int64), np.array(placements, np.int64)


@kernel
def _mix(key: int, value: int | np.int64) -> int:
    mixed = int((key ^ value) * 0x2545F4914F6CDD1D)
    return mixed ^ (mixed >> 29 & 0x7FFFFFFFF)


@kernel
def _priority(fixed: int, broke: int, template: int) -> int:
    """Order by score, then by fewer breaks, then by the earlier template."""
    return (fixed - broke << 30) - (min(broke, 2**20 - 1) << 10) - template


@kernel
def _list_hits(
    positions: Ints,
    changed: Ints,
    cells: Ints,
    gold: Ints,
    entries: Ints,
    entry_offsets: Ints,
    entry_tags: Ints,
    entry_support: Ints,
    templates: Ints,
    placements: Ints,
    marks: Ints,
    threshold: int,
    sketch: Ints,
    to_sketch: int,
    hits: Ints,
) -> int:
    """Update the sketch, fill in the hits that may concern the table, and count them."""
    n_hits = 0
    for number in range(len(positions)):
        position = positions[number]
        old, right = cells[position], gold[position]
        low, high = entry_offsets[entries[position]], entry_offsets[entries[position] + 1]
        # Of the right tag if this one is wrong, and else of the best other tag.
        support = _POSSIBLE if low == high else 0
        for entry in range(low, high):
            if (entry_tags[entry] == right) != (old == right) and entry_support[entry] > support:
                support = entry_support[entry]
        for template in range(len(templates)):
            if (templates[template, 3] > support) | (changed[number] & templates[template, 4] == 0):
                continue
            first = templates[template, 0]
            for placement in range(first, templates[template, 1]):
                key, matches = _mix(template + 1 << 32, np.int64(old)), True
                for i in range(templates[template, 2]):
                    value = cells[position + placements[placement, i, 0]]
                    fixed = placements[placement, i, 1]
                    matches &= (fixed == FREE) | (fixed == value)
                    key = _mix(key, np.int64(value))
                key |= 1 << 62  # Never 0, which is an empty slot.
                hits[placement, _PEEK] = key  # A value at two of the offsets counts once.
                for earlier in range(first, placement):
                    matches &= hits[earlier, _PEEK] != key
                mark = key >> 31 & len(marks) * 8 - 1
                wanted = marks[mark >> 3] >> (mark & 7) & 1 == 1
                if old != right:
                    cell = _mix(key, np.int64(right)) & len(sketch) - 1
                    count = sketch[cell] + to_sketch * (matches & (sketch[cell] < _FULL))
                    sketch[cell] = hits[n_hits, _SKETCHED] = count
                    wanted |= count >= threshold
                hits[n_hits, _KEY], hits[n_hits, _POSITION] = key, position
                hits[n_hits, _TEMPLATE], hits[n_hits, _PLACEMENT] = template, placement
                n_hits += matches & wanted
    return n_hits


@kernel
def _count_hits(
    hits: Ints,
    sign: int,
    sees_all: bool,
    cells: Ints,
    gold: Ints,
    entries: Ints,
    entry_offsets: Ints,
    entry_tags: Ints,
    entry_support: Ints,
    templates: Ints,
    placements: Ints,
    marks: Ints,
    threshold: int,
    slots: Ints,
    rows: Ints,
    size: int,
    bounds: Ints,
) -> int:
    """Add `sign` to the fixes or breaks of each hit's rules, and return the rows now in use.

    sees_all: whether the whole text is being counted, so that a new rule's counts will be exact.
    """
    mask = len(slots) - 1
    # Plain loops that fetch the table's memory overlap their cache misses. The main one cannot.
    for hit in range(len(hits)):
        hits[hit, _PEEK] = slots[hits[hit, _KEY] & mask, 1]
    for hit in range(len(hits)):
        hits[hit, _PEEK] = rows[hits[hit, _PEEK], NEXT]
    for hit in range(len(hits)):
        key, position, template = hits[hit, _KEY], hits[hit, _POSITION], hits[hit, _TEMPLATE]
        old, right, needed = cells[position], gold[position], templates[template, 3]
        slot = key & mask
        while slots[slot, 0] != key and slots[slot, 0] != 0:
            slot = slot + 1 & mask
        row = first = slots[slot, 1] if slots[slot, 0] == key else -1
        if old == right:
            low, high = entry_offsets[entries[position]], entry_offsets[entries[position] + 1]
            while row >= 0:
                support = _POSSIBLE if low == high else 0
                for entry in range(low, high if needed else low):
                    support += entry_support[entry] * (entry_tags[entry] == rows[row, NEW])
                rows[row, BROKE] += sign * rows[row, COUNTED] * (support >= needed)
                if sign < 0:
                    priority = _priority(rows[row, FIXED], rows[row, BROKE], template)
                    bounds[row >> _BLOCK_BITS] = max(bounds[row >> _BLOCK_BITS], priority)
                row = rows[row, NEXT]
            continue
        while row >= 0 and rows[row, NEW] != right:
            row = rows[row, NEXT]
        if row >= 0:
            rows[row, FIXED] += sign
        elif sign > 0 and hits[hit, _SKETCHED] >= threshold:
            row = size
            size += 1
            slots[slot, 0], slots[slot, 1] = key, row
            mark = key >> 31 & len(marks) * 8 - 1
            marks[mark >> 3] |= 1 << (mark & 7)
            at_most = hits[hit, _SKETCHED] if hits[hit, _SKETCHED] < _FULL else len(gold)
            rows[row, FIXED], rows[row, BROKE] = 1 if sees_all else at_most, 0
            rows[row, NEXT], rows[row, COUNTED], rows[row, TEMPLATE] = first, sees_all, template
            rows[row, OLD], rows[row, NEW] = old, right
            for i in range(templates[template, 2]):
                rows[row, VALUES + i] = cells[position + placements[hits[hit, _PLACEMENT], i, 0]]
        if row >= 0:
            priority = _priority(rows[row, FIXED], rows[row, BROKE], template)
            bounds[row >> _BLOCK_BITS] = max(bounds[row >> _BLOCK_BITS], priority)
    return size


@kernel
def _find_best(rows: Ints, size: int, bounds: Ints) -> int:
    """Tighten the highest bound until a row reaches it."""
    while True:
        block = 0
        for other in range(len(bounds)):
            if bounds[other] > bounds[block]:
                block = other
        best, highest = -1, 0
        for row in range(block << _BLOCK_BITS, min(size, block + 1 << _BLOCK_BITS)):
            priority = _priority(rows[row, FIXED], rows[row, BROKE], rows[row, TEMPLATE])
            if priority > highest:
                best, highest = row, priority
        if highest == bounds[block]:
            return best
        bounds[block] = highest


@kernel
def _rehash(old: Ints, new: Ints) -> None:
    mask = len(new) - 1
    for source in range(len(old)):
        if old[source, 0] != 0:
            slot = old[source, 0] & mask
            while new[slot, 0] != 0:
                slot = slot + 1 & mask
            new[slot, 0], new[slot, 1] = old[source, 0], old[source, 1]
