"""Guess a word's tags from its form: a log-linear model of affixes, shape and known relatives.

Relatives are the known words that differ from it in case or in their last three letters, so
"barked" as VBD is evidence on "barks". Nothing here is specific to a language. A feature has a
weight only for the tags it was seen with, which keeps the model small for any tagset.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.kernels import kernel
from spacy_hmm.tagging.sparse import Rows, offsets_of, probe_slots

RARE_COUNT = 20  # Words seen at most this often stand in for unseen ones.
EPOCHS = 4
LEARNING_RATE = 0.2
MIN_FEATURE_COUNT = 3

_MAX_SUFFIX, _MAX_PREFIX, _MAX_ENDING, _MIN_STEM, _MAX_RELATIVES = 5, 4, 3, 3, 4
_MAX_FEATURES = 64
_MASK = 2**31 - 1
# A bit for each kind of character in a word's shape.
_MARKS = np.full(128, 64)
_MARKS[list(b"Xxd-.@/")] = 1, 2, 4, 8, 16, 32, 32


class _Table(NamedTuple):
    """A hash table from 31-bit keys to ranges: slots hold (key, start, end), or a key of -1."""

    slots: Ints
    mask: int

    @classmethod
    def build(cls, keys: Ints, offsets: Ints) -> "_Table":
        mask = (2 << len(keys).bit_length()) - 1
        places = probe_slots(keys & mask)
        slots = np.full((max(mask, places.max(initial=0)) + 2, 3), -1, np.int32)
        slots[places] = np.stack([keys, offsets[:-1], offsets[1:]], axis=1)
        return cls(slots, mask)


class WordGuesser:
    """P(tag | form of the word), for words seen rarely or never.

    words: the known words, the most frequent first.
    word_tags: (V, 2) each known word's two likeliest tags; the second may be -1.
    features, weights: each feature's key, and its row of weights by tag.
    """

    def __init__(
        self, words: Sequence[str], word_tags: Ints, n_tags: int, features: Ints, weights: Rows
    ) -> None:
        self.word_tags, self.n_tags = word_tags, n_tags
        self._stems, self._relatives = _index_relatives(words, word_tags)
        self._set_weights(features, weights)

    @classmethod
    def fit(cls, words: Sequence[str], counts: Rows, n_tags: int) -> "WordGuesser":
        """Learn from `counts`, a row of tag counts for each word, the most frequent word first."""
        nothing = Rows.empty(0)
        guesser = cls(words, _likeliest_tags(counts), n_tags, nothing.columns, nothing)
        totals = counts.totals()
        rare = np.flatnonzero((totals <= max(RARE_COUNT, totals.min())) & (totals > 0))
        targets = counts.take(rare)
        targets = targets._replace(values=targets.values / totals[rare][targets.entry_rows])
        offsets, keys = guesser._extract([words[word] for word in rare.tolist()], rare)

        features, numbers, uses = np.unique(keys, return_inverse=True, return_counts=True)
        useful = uses >= min(MIN_FEATURE_COUNT, len(rare))
        numbers = np.where(useful, np.cumsum(useful) - 1, -1)[numbers]
        examples = Rows(offsets, numbers, keys).where(numbers >= 0)
        seen = targets.take(examples.entry_rows)
        weights = Rows.from_entries(
            examples.columns[seen.entry_rows], seen.columns, seen.values, int(useful.sum())
        )
        weights.values[:] = 0
        random = np.random.default_rng(0)
        order = np.concatenate([random.permutation(len(rare)) for _ in range(EPOCHS)])
        squares, errors = np.ones(len(weights.values)), np.empty(n_tags)
        _descend(order, examples.offsets, examples.columns, *targets, *weights, squares, errors)
        # Half precision is plenty, and rounding now makes a saved model guess the same.
        guesser._set_weights(
            features[useful], weights._replace(values=weights.values.astype(np.float16))
        )
        return guesser

    def guess(
        self,
        words: Sequence[str],
        floor: float = 1e-3,
        known: Ints | None = None,
        limit: int | None = None,
    ) -> Rows:
        """Return a row of tag probabilities for each word.

        floor: tags less likely than this share of the likeliest are left out.
        known: the words' own indices, if they are known words: none is its own relative.
        limit: the most tags to give a word.
        """
        limit = min(limit or self.n_tags, self.n_tags)
        step = max(1, 2**20 // max(limit, _MAX_FEATURES))
        if known is None:
            known = np.full(len(words), -1)
        parts = [
            self._guess(words[start : start + step], floor, known[start : start + step], limit)
            for start in range(0, max(len(words), 1), step)
        ]
        return parts[0] if len(parts) == 1 else Rows.stack(parts)

    def to_payload(self) -> dict[str, Any]:
        return {
            "word_tags": self.word_tags,
            "n_tags": self.n_tags,
            "features": self._features,
            "lengths": self._weights.lengths,
            "tags": self._weights.columns,
            "weights": self._weights.values.astype(np.float16),
        }

    @classmethod
    def from_payload(cls, payload: Mapping[str, Any], words: Sequence[str]) -> "WordGuesser":
        weights = Rows(offsets_of(payload["lengths"]), payload["tags"], payload["weights"])
        return cls(words, payload["word_tags"], payload["n_tags"], payload["features"], weights)

    def _set_weights(self, features: Ints, weights: Rows) -> None:
        self._features = features
        self._weights = weights._replace(values=weights.values.astype(np.float32))
        self._table = _Table.build(features, weights.offsets)

    def _extract(self, words: Sequence[str], known: Ints) -> tuple[Ints, Ints]:
        offsets = np.zeros(len(words) + 1, np.int64)
        keys = np.empty(len(words) * _MAX_FEATURES, np.int32)
        letters, shapes, bounds = _spell(words)
        stems = _hash_stems(letters, bounds)
        _extract_features(
            letters, shapes, bounds, stems, known, *self._stems, self._relatives, offsets, keys
        )
        return offsets, keys[: offsets[-1]]

    def _guess(self, words: Sequence[str], floor: float, known: Ints, limit: int) -> Rows:
        size = len(words) * limit
        rows = Rows(np.zeros(len(words) + 1, np.int64), np.empty(size, np.int32), np.empty(size))
        _, tags, weights = self._weights
        scores = np.empty(self.n_tags, np.float32)
        _predict(
            *self._extract(words, known), *self._table, tags, weights, floor, limit, scores, *rows
        )
        end = rows.offsets[-1]
        return Rows(rows.offsets, rows.columns[:end].copy(), rows.values[:end].copy())


class _Shapes(dict[int, str]):
    def __missing__(self, code: int) -> str:
        char = chr(code)
        if char.isalpha():
            shape = "X" if char.isupper() else "x"
        else:
            shape = "d" if char.isdigit() else char if code < 0x2600 else "\u2600"
        self[code] = shape
        return shape


_SHAPES = _Shapes()


def _spell(words: Sequence[str]) -> tuple[Ints, Ints, Ints]:
    """Return the lower-case code points of all the words, their shapes, and the words' bounds."""
    text = "".join(words)
    # "İ" is the one letter that grows in lower case, and "ς" the one that depends on the next.
    lower = text.replace("İ", "I").lower().replace("ς", "σ")
    letters, shapes = (
        np.frombuffer(string.encode("utf-32-le", "surrogatepass"), np.int32)
        for string in (lower, text.translate(_SHAPES))
    )
    return letters, shapes, offsets_of(np.fromiter(map(len, words), np.int64, len(words)))


def _likeliest_tags(counts: Rows) -> Ints:
    order = np.lexsort((-counts.values, counts.entry_rows))
    tags = np.append(counts.columns[order], [-1, -1])
    values = np.append(counts.values[order], [0, 0])
    first = counts.offsets[:-1]
    has_second = (counts.lengths > 1) & (values[first + 1] * 10 >= values[first])
    return np.stack([tags[first], np.where(has_second, tags[first + 1], -1)], 1).astype(np.int32)


def _index_relatives(words: Sequence[str], word_tags: Ints) -> tuple[_Table, Ints]:
    """Map each stem to its most frequent words, as rows of (word, ending, case, two tags)."""
    letters, shapes, bounds = _spell(words)
    stems = _hash_stems(letters, bounds).reshape(-1, 2)
    entries = np.flatnonzero(stems[:, 0] >= 0)
    entries = np.sort(stems[entries, 0].astype(np.int64) << 32 | entries)
    keys, entries = entries >> 32, entries & _MASK
    keep = np.ones(len(keys), np.bool_)
    keep[_MAX_RELATIVES:] = keys[_MAX_RELATIVES:] != keys[:-_MAX_RELATIVES]
    keep |= entries % (_MAX_ENDING + 1) == 0
    keys, entries = keys[keep], entries[keep]
    owners = entries // (_MAX_ENDING + 1)
    cases = np.append(shapes, 0)[bounds[owners]]
    relatives = np.column_stack([owners, stems[entries, 1], cases, word_tags[owners]])
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return _Table.build(keys[starts], np.append(starts, len(keys))), relatives.astype(np.int32)


def _hash_stems(letters: Ints, bounds: Ints) -> Ints:
    stems = np.full((len(bounds) - 1, _MAX_ENDING + 1, 2), -1, np.int32)
    _fill_stems(letters, bounds, stems)
    return stems


@kernel(_nrt=False)
def _mix(key: int, value: int) -> int:
    mixed = (key ^ (value * 0x1F123BB5 + 0x7F4A7C15)) * 0x2545F4914F6CDD1D
    return (mixed >> 32) & _MASK


@kernel(_nrt=False)
def _fill_stems(letters: Ints, bounds: Ints, stems: Ints) -> None:
    """Set stems[w, n] to the keys of word w without its last n letters, and of those letters.

    The low byte of an ending's key comes from its first letter, and no ending is 0.
    """
    for word in range(len(bounds) - 1):
        start, end = bounds[word], bounds[word + 1]
        stem = np.int64(1)
        for i in range(start, end):
            stem = _mix(stem, np.int64(letters[i]))
            cut = end - i - 1
            if cut == 0 or (cut <= _MAX_ENDING and i + 1 - start >= _MIN_STEM):
                ending = np.int64(0)
                for j in range(i + 1, end):
                    ending = _mix(ending, np.int64(letters[j])) & ~255 | letters[i + 1] & 255
                stems[word, cut, 0] = stem
                stems[word, cut, 1] = ending


@kernel(_nrt=False)
def _extract_features(
    letters: Ints,
    shapes: Ints,
    bounds: Ints,
    stems: Ints,
    known: Ints,
    slots: Ints,
    mask: int,
    relatives: Ints,
    offsets: Ints,
    keys: Ints,
) -> None:
    """Write the feature keys of word w to keys[offsets[w]:offsets[w + 1]].

    Stored models hold these keys, so a change here needs a new format version. The small
    constants only keep different kinds of feature apart.
    """
    n = 0
    for word in range(len(bounds) - 1):
        start, end = bounds[word], bounds[word + 1]
        case = np.int64(shapes[start] if end > start else 0)
        shape = np.int64(1)
        marks = np.int64(0)
        for i in range(start, end):
            if i == start or shapes[i] != shapes[i - 1]:
                shape = _mix(shape, np.int64(shapes[i]))
                marks |= _MARKS[min(shapes[i], 127)]
        keys[n] = 0
        keys[n + 1] = shape
        keys[n + 2] = _mix(case + 100, marks)
        keys[n + 3] = _mix(shape, min(end - start, 9) + 1000)
        n += 4
        suffix = np.int64(2)
        for i in range(min(end - start, _MAX_SUFFIX)):
            suffix = _mix(suffix, np.int64(letters[end - 1 - i]))
            keys[n] = suffix
            n += 1
            if i < 3:
                keys[n] = _mix(suffix, marks)
                n += 1
        prefix = np.int64(3)
        for i in range(min(end - start, _MAX_PREFIX)):
            prefix = _mix(prefix, np.int64(letters[start + i]))
            keys[n] = prefix
            n += 1

        found = np.int64(0)
        for cut in range(_MAX_ENDING + 1):
            stem, ending = stems[word, cut, 0], stems[word, cut, 1]
            if stem < 0:
                break
            slot = stem & mask
            while slots[slot, 0] != stem and slots[slot, 0] >= 0:
                slot += 1
            for other in range(slots[slot, 1], slots[slot, 2]):
                other_ending = relatives[other, 1]
                shares_longer_stem = cut > 0 and (other_ending ^ ending) & 255 == 0
                if relatives[other, 0] == known[word] or shares_longer_stem:
                    continue
                if n + 5 > offsets[word] + _MAX_FEATURES:
                    break
                change = _mix(np.int64(ending) + 4, np.int64(other_ending))
                cases = _mix(case, np.int64(relatives[other, 2]))
                keys[n] = _mix(change, np.int64(relatives[other, 3]))
                keys[n + 1] = _mix(cases + (ending == other_ending), np.int64(relatives[other, 3]))
                n += 2
                if relatives[other, 4] >= 0:
                    keys[n] = _mix(change + 1, np.int64(relatives[other, 4]))
                    n += 1
                found |= 1 if ending == other_ending else 2
        keys[n] = _mix(case + 200, found)
        n += 1
        offsets[word + 1] = n


@kernel(_nrt=False, fastmath=True, error_model="numpy")
def _predict(
    feature_offsets: Ints,
    keys: Ints,
    slots: Ints,
    mask: int,
    weight_tags: Ints,
    weights: Floats,
    floor: float,
    limit: int,
    scores: Floats,
    offsets: Ints,
    tags: Ints,
    probabilities: Floats,
) -> None:
    """Fill in the rows (offsets, tags, probabilities) from each word's feature keys."""
    margin = max(np.log(floor + 1e-300), -50.0)
    n = 0
    for word in range(len(offsets) - 1):
        for tag in range(len(scores)):
            scores[tag] = 0
        for feature in range(feature_offsets[word], feature_offsets[word + 1]):
            key = keys[feature]
            slot = key & mask
            while slots[slot, 0] != key and slots[slot, 0] >= 0:
                slot += 1
            # Unsigned indices spare Numba's check for negative ones.
            for entry in range(np.uint32(slots[slot, 1]), np.uint32(slots[slot, 2])):
                scores[np.uint32(weight_tags[entry])] += weights[entry]
        best = scores[0]
        for tag in range(len(scores)):
            if scores[tag] > best:
                best = scores[tag]
        # Bisect for the lowest cut that lets no more than `limit` tags through.
        low, cut, trial = margin, 0.0, margin
        for _ in range(12):
            count = 0
            for tag in range(len(scores)):
                count += scores[tag] - best >= trial
            if count <= limit:
                cut = trial
            else:
                low = trial
            if cut == low or count == limit:
                break
            trial = (low + cut) / 2
        total = 0.0
        for tag in range(len(scores)):
            if scores[tag] - best >= cut and n < offsets[word] + limit:
                tags[n] = tag
                probabilities[n] = np.exp(scores[tag] - best)
                total += probabilities[n]
                n += 1
        for entry in range(offsets[word], n):
            probabilities[entry] /= total
        offsets[word + 1] = n


@kernel(_nrt=False, fastmath=True, error_model="numpy")
def _descend(
    order: Ints,
    feature_offsets: Ints,
    features: Ints,
    target_offsets: Ints,
    target_tags: Ints,
    targets: Floats,
    weight_offsets: Ints,
    weight_tags: Ints,
    weights: Floats,
    squares: Floats,
    errors: Floats,
) -> None:
    """Fit `weights` by AdaGrad on the cross-entropy with each word's share of each tag."""
    for step in range(len(order)):
        word = order[step]
        for tag in range(len(errors)):
            errors[tag] = 0.0
        for i in range(feature_offsets[word], feature_offsets[word + 1]):
            for entry in range(weight_offsets[features[i]], weight_offsets[features[i] + 1]):
                errors[weight_tags[entry]] += weights[entry]
        total = 0.0
        for tag in range(len(errors)):
            # Most tags of a large tagset have no weight here. Scores are too small to overflow.
            errors[tag] = np.exp(errors[tag]) if errors[tag] != 0 else 1.0
            total += errors[tag]
        for tag in range(len(errors)):
            errors[tag] /= total
        for entry in range(target_offsets[word], target_offsets[word + 1]):
            errors[target_tags[entry]] -= targets[entry]
        for i in range(feature_offsets[word], feature_offsets[word + 1]):
            for entry in range(weight_offsets[features[i]], weight_offsets[features[i] + 1]):
                error = errors[weight_tags[entry]]
                if error * error > 1e-6:
                    squares[entry] += error * error
                    weights[entry] -= LEARNING_RATE * error / np.sqrt(squares[entry])
