"""A hidden Markov model for tagging, with no spaCy in it."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from spacy_hmm import declare
from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.errors import DataError, SettingError, SpacyHmmWarning, check_choice, check_minimum
from spacy_hmm.files import read_lines
from spacy_hmm.tagging.dictionary import TagDictionary, read_dictionary
from spacy_hmm.tagging.flat import FlatSentences, number_strings
from spacy_hmm.tagging.markov import baum_welch, drawing, estimation, sampling, tables
from spacy_hmm.tagging.markov.beam import BEAM, beam_search
from spacy_hmm.tagging.markov.estimation import Corpus
from spacy_hmm.tagging.markov.lattice import Lattice
from spacy_hmm.tagging.markov.lexicon import Emissions, Lexicon
from spacy_hmm.tagging.markov.restrictions import Allowed, allowed_by_word, restrict_rows
from spacy_hmm.tagging.markov.transitions import Transitions
from spacy_hmm.tagging.markov.trellis import Trellis
from spacy_hmm.tagging.sparse import Rows
from spacy_hmm.tagging.spelling import plain_forms

DictionarySource = Mapping[str, Iterable[str]] | str | os.PathLike[str]

# How much of its starting point Baum-Welch holds on to; see baum_welch.py.
_TABLES_INERTIA, _DICTIONARY_INERTIA, _SUPERVISED_INERTIA = 0.0, 0.01, 1.0


class Hmm:
    """Make one with `fit`, `from_tables` or `from_dictionary`. Logarithms are natural."""

    def __init__(
        self,
        labels: Sequence[str],
        transitions: Transitions,
        lexicon: Lexicon,
        inertia: float,
        dictionary: TagDictionary | None = None,
    ) -> None:
        self.labels = tuple(labels)
        self._transitions, self._lexicon, self._inertia = transitions, lexicon, inertia
        self.dictionary = dictionary or {}
        # Built now, so that the first sentence is tagged as fast as the rest.
        _ = transitions.compact_chain, lexicon.index

    @classmethod
    def fit(
        cls,
        sentences: Iterable[Iterable[tuple[str, str]]],
        ngram: int = 3,
        *,
        smoothing: str = "witten_bell",
        k: float = 1.0,
        unknown: str = "suffix",
        dictionary: DictionarySource | None = None,
        raw_text: Iterable[Sequence[str]] | str | os.PathLike[str] | None = None,
        em_iterations: int = 10,
    ) -> "Hmm":
        """Learn from lists of (word, tag), in which "" or None is a missing tag.

        raw_text: lists of words, or a file of one tokenised sentence a line, for Baum-Welch.
        """
        check_minimum("em_iterations", em_iterations, 0)
        hmm = cls.fit_flat(
            _flatten_tagged(sentences),
            ngram=ngram,
            smoothing=smoothing,
            k=k,
            unknown=unknown,
            dictionary=_load_dictionary(dictionary) if dictionary else None,
        )
        if isinstance(raw_text, str | os.PathLike):
            raw_text = map(str.split, read_lines(raw_text))
        if raw_text is not None:
            hmm.reestimate(raw_text, em_iterations)
        return hmm

    @classmethod
    def fit_flat(
        cls,
        corpus: Corpus,
        *,
        ngram: int,
        smoothing: str,
        k: float,
        unknown: str,
        dictionary: TagDictionary | None,
    ) -> "Hmm":
        check_settings(ngram, smoothing, k, unknown)
        corpus = _sort_labels(corpus, {tag for tags in (dictionary or {}).values() for tag in tags})
        if smoothing == "add_k":
            parts = estimation.estimate_add_k(corpus, ngram, float(k), unknown)
        else:
            parts = estimation.estimate_witten_bell(corpus, ngram, unknown)
        return cls(corpus.labels, *parts, _SUPERVISED_INERTIA, dictionary)

    @classmethod
    def from_tables(
        cls,
        start: Mapping[str, float],
        transitions: tables.Table,
        emissions: tables.Table,
        end: Mapping[str, float] | None = None,
    ) -> "Hmm":
        """Make a bigram model from dicts of probabilities; what is left out is 0.

        They are start[tag], transitions[tag][next tag], emissions[tag][word] and end[tag].
        Without `end`, a sentence may stop anywhere at no cost.
        """
        return cls(*tables.build_from_tables(start, transitions, emissions, end), _TABLES_INERTIA)

    @classmethod
    def from_dictionary(
        cls, dictionary: DictionarySource, ngram: int = 2, *, seed: int | None = None
    ) -> "Hmm":
        """Make the uniform model in which each word takes its listed tags, for `reestimate`.

        seed: vary its probabilities at random, so that tags with the same words can part.
        """
        check_choice("ngram", ngram, (1, 2, 3))
        check_minimum("seed", seed or 0, 0)
        entries = _load_dictionary(dictionary)
        parts = tables.build_from_dictionary(entries, ngram, seed)
        return cls(*parts, _DICTIONARY_INERTIA, entries)

    def to_tables(self) -> dict[str, Any]:
        """Return the arguments of `from_tables` by name. They cover the known words alone."""
        return tables.to_tables(self.labels, self._transitions, self._lexicon)

    @property
    def ngram(self) -> int:
        return self._transitions.ngram

    @property
    def vocabulary(self) -> frozenset[str]:
        """The words that the model was given tags for."""
        return frozenset(self._lexicon.words[: self._lexicon.guesser_size or None])

    def tag(self, words: Sequence[str]) -> list[str]:
        """Return the likeliest tags, by Viterbi."""
        return self.tag_many([words])[0]

    def tag_many(self, sentences: Iterable[Sequence[str]]) -> list[list[str]]:
        flat = _flatten(sentences)
        return flat.split(self._names(self.tag_flat(flat)[0]))

    def tag_flat(
        self, sentences: FlatSentences, allowed: Allowed | None = None, *, confidence: bool = False
    ) -> tuple[Ints, Floats | None]:
        """Return (N,) indices into `labels` and, if asked, those tags' posteriors.

        allowed: for each word, the tags to choose among, or None. It overrides the dictionary.
        """
        chain = self._transitions.compact_chain
        if chain and not (self.dictionary or allowed is not None or confidence):
            known = sentences.memo(self._lexicon, Emissions)
            known.catch_up(self._lexicon, sentences.types)
            words = known.type_rows.values.take(sentences.words)
            rows = Rows(known.offsets.values, known.states.values, known.probabilities.values)
            return beam_search(chain, words, sentences.offsets, *rows), None
        sentences = sentences.compact()
        lattice, _ = self._lattice(sentences, allowed)
        if chain:
            word_rows, _, offsets, states, emissions = lattice.candidates
            rows = Rows(offsets, states.astype(np.int32), np.exp(emissions).astype(np.float32))
            tags = beam_search(chain, word_rows, sentences.offsets, *rows)
        else:
            path, logprobs = lattice.viterbi(BEAM if self._transitions.tag_share else np.inf)
            _check_possible(sentences, lattice, logprobs)
            tags = lattice.tags_of(path)
        if not confidence:
            return tags, None
        rows, _ = lattice.posteriors()
        return tags, rows.values[rows.columns == tags[rows.entry_rows]]

    def best(self, words: Sequence[str], k: int) -> list[tuple[list[str], float]]:
        """Return the k likeliest (tags, log probability), best first; fewer if there are fewer."""
        check_minimum("k", k, 0)
        lattice, _ = self._lattice(_flatten([words]))
        return [
            (self._names(lattice.tags_of(np.array(path, np.int64))), logprob)
            for path, logprob in islice(lattice.best_paths(), k)
        ]

    def logprob(self, words: Sequence[str], tags: Sequence[str] | None = None) -> float:
        """Return log P(words, tags), or log P(words) without tags. Both include the end."""
        lattice, _ = self._lattice(_flatten([words]))
        if tags is not None:
            if len(tags) != len(words):
                raise DataError(f"Got {len(words)} words but {len(tags)} tags. Give one a word.")
            index = {label: number for number, label in enumerate(self.labels)}
            wanted = np.array([index.get(tag, -1) for tag in tags], np.int64)
            rows = lattice.counts.take(lattice.candidates.word_rows)
            rows = rows.where(self._transitions.state_tags[rows.columns] == wanted[rows.entry_rows])
            positions, offsets = np.arange(len(words)), lattice.candidates.sentence_offsets
            lattice = Lattice(self._transitions, rows, self._lexicon.totals, positions, offsets)
        return float(lattice.forward()[0])

    def posteriors(self, words: Sequence[str]) -> list[dict[str, float]]:
        """Return P(tag | sentence) for each word's possible tags, the likeliest first."""
        sentence = _flatten([words])
        lattice, _ = self._lattice(sentence)
        rows, logprobs = lattice.posteriors()
        _check_possible(sentence, lattice, logprobs)
        pairs = list(zip(self._names(rows.columns), rows.values.tolist(), strict=True))
        return [
            dict(sorted(pairs[start:end], key=lambda pair: -pair[1]))
            for start, end in pairwise(rows.offsets.tolist())
        ]

    def trellis(self, words: Sequence[str]) -> Trellis:
        """Return Viterbi's table with its backpointers."""
        return Trellis.from_lattice(words, self._lattice(_flatten([words]))[0], self.labels)

    def reestimate(
        self, raw_sentences: Iterable[Sequence[str]], iterations: int = 10
    ) -> list[float]:
        """Run Baum-Welch in place. Return the log-likelihood that each iteration started from."""
        check_minimum("iterations", iterations, 0)
        sentences = _flatten(sentence for sentence in raw_sentences if len(sentence))
        if not len(sentences.words):
            raise DataError("The raw text has no words. Give Baum-Welch at least one sentence.")
        if not iterations:
            return []
        lattice, row_types = self._lattice(sentences)
        row_words = [sentences.types[word] for word in row_types.tolist()]
        row_words = plain_forms(row_words, self._lexicon.index)
        if twins := baum_welch.find_twins(lattice):
            named = "; ".join(" and ".join(self._names(np.array(pair))) for pair in twins[:5])
            warnings.warn(
                "These tags cannot be told apart, as they start with the same probabilities: "
                f"{named}. Give some word only one of them, or start at random with "
                "Hmm.from_dictionary(dictionary, seed=0).",
                SpacyHmmWarning,
                stacklevel=2,
            )
        self._transitions, self._lexicon, history = baum_welch.reestimate(
            lattice, self._lexicon, row_words, self._inertia, iterations
        )
        return history

    def sample(
        self, n: int = 1, *, seed: int | None = 0, max_length: int = 100
    ) -> list[list[tuple[str, str]]]:
        """Draw n sentences of (word, tag) from the known words, cut off at `max_length`."""
        check_minimum("n", n, 0)
        check_minimum("max_length", max_length, 1)
        sampler = sampling.Sampler(self._transitions, self._lexicon, self.labels, seed)
        return [sampler.draw(max_length) for _ in range(n)]

    def to_svg(self) -> str:
        """Draw a small unigram or bigram model as an automaton."""
        return drawing.draw_automaton(self._transitions, self._lexicon, self.labels)

    def with_dictionary(self, dictionary: DictionarySource | None) -> "Hmm":
        """Return the same model under another dictionary, or none."""
        entries = _load_dictionary(dictionary) if dictionary else {}
        labels = set(self.labels)
        for word, tags in entries.items():
            if not labels.issuperset(tags):
                raise SettingError(
                    f"The dictionary gives {word!r} the tag {min(set(tags) - labels)!r}, which the "
                    "model does not have. Correct it, or train with this dictionary. The model's "
                    f"tags are: {' '.join(self.labels[:60])}{' ...' * (len(labels) > 60)}"
                )
        return Hmm(self.labels, self._transitions, self._lexicon, self._inertia, entries)

    def to_payload(self) -> dict[str, Any]:
        return {
            "labels": self.labels,
            "transitions": self._transitions.to_payload(),
            "lexicon": self._lexicon.to_payload(),
            "inertia": self._inertia,
            "dictionary": list(self.dictionary.items()),
        }

    @classmethod
    def from_payload(cls, payload: Mapping[str, Any]) -> "Hmm":
        labels = declare.strings(payload["labels"], "labels", least=1)
        transitions = Transitions.from_payload(payload["transitions"], len(labels) + 1)
        lexicon = Lexicon.from_payload(payload["lexicon"], len(labels), transitions.state_tags[:-1])
        if transitions.tag_share:  # The beam search takes it that some path always goes on.
            tags_unknown = lexicon.guesser or lexicon.unknown.lengths.all()
            declare.require(lexicon.counts.lengths.all() and tags_unknown, "a word has no tag")
        # Only these: Baum-Welch leaves a model of tables with a `unit` of 0, and `k` may be tiny.
        if transitions.tag_share or lexicon.guesser:
            declare.require(lexicon.is_smoothed(), "a word's probability is 0")
        dictionary = {
            word: tuple(declare.strings(tags, "a dictionary entry", least=1))
            for word, tags in payload["dictionary"]
        }
        inertia = declare.number(payload["inertia"], "inertia", 0, 1)
        return cls(labels, transitions, lexicon, inertia, dictionary)

    def __repr__(self) -> str:
        return (
            f"<Hmm: ngram={self.ngram}, {len(self.labels)} tags, {len(self._lexicon.words)} words>"
        )

    def _repr_svg_(self) -> str | None:
        return self.to_svg() if drawing.is_drawable(self._transitions) else None

    def _names(self, tags: Ints) -> list[str]:
        return list(map(self.labels.__getitem__, tags.tolist()))

    def _lattice(
        self, sentences: FlatSentences, allowed: Allowed | None = None
    ) -> tuple[Lattice, Ints]:
        """Return the lattice, and the type that each of its rows is for."""
        rows, type_rows = self._lexicon.count(sentences.types)
        word_rows = type_rows[sentences.words]
        row_types = np.empty_like(type_rows)
        row_types[type_rows] = np.arange(len(type_rows))
        if self.dictionary or allowed is not None:
            choices = allowed_by_word(sentences, self.dictionary, allowed, self.labels)
            rows, word_rows, row_types = restrict_rows(
                rows, word_rows, row_types, choices, sentences, self._lexicon, self._transitions
            )
        totals = self._lexicon.totals
        return Lattice(self._transitions, rows, totals, word_rows, sentences.offsets), row_types


def check_settings(ngram: int, smoothing: str, k: float, unknown: str) -> None:
    check_choice("ngram", ngram, (1, 2, 3))
    check_choice("smoothing", smoothing, ("witten_bell", "add_k"))
    check_choice("unknown", unknown, ("suffix", "hapax", "noun"))
    if not 0 < k < math.inf:
        raise SettingError(f"k={k!r} is not valid. Use a number above 0, such as 1 or 0.01.")


def _flatten(sentences: Iterable[Sequence[str]]) -> FlatSentences:
    sentences = list(sentences)
    if any(isinstance(sentence, str) for sentence in sentences):
        raise DataError("A sentence is a list of words, not one string. Split it first.")
    flat = FlatSentences.from_lists(sentences)
    for word in flat.types:
        if not isinstance(word, str):
            raise DataError(
                f"A word is a string, not the {type(word).__name__} {word!r}. Give its text alone."
            )
    return flat


def _flatten_tagged(sentences: Iterable[Iterable[tuple[str, str]]]) -> Corpus:
    lists = [pairs for pairs in map(list, sentences) if pairs]
    for pairs in lists:
        if isinstance(pairs[0], str) or set(map(len, pairs)) != {2}:
            raise DataError(f"A training sentence is a list of (word, tag), not {pairs[:3]!r}.")
    labels, tags = number_strings([tag or "" for pairs in lists for _, tag in pairs])
    return Corpus(_flatten([word for word, _ in pairs] for pairs in lists), tags, labels)


def _sort_labels(corpus: Corpus, extra: set[str]) -> Corpus:
    """Keep the labels in use and `extra`, in order; the label "" becomes the tag -1."""
    used = {corpus.labels[tag] for tag in np.flatnonzero(np.bincount(corpus.tags)).tolist()} - {""}
    if not used:
        raise DataError("There is no tagged word to learn from. Give lists of (word, tag).")
    index = {label: number for number, label in enumerate(sorted(used | extra))}
    numbers = np.array([index.get(label, -1) for label in corpus.labels], np.int64)
    return Corpus(corpus.sentences, numbers[corpus.tags], list(index))


def _load_dictionary(source: DictionarySource) -> TagDictionary:
    if not isinstance(source, Mapping):
        return read_dictionary(Path(source))
    entries = {
        word: tuple(tags.split() if isinstance(tags, str) else sorted(set(tags)))
        for word, tags in source.items()
    }
    if not entries or not all(entries.values()):
        raise SettingError("The dictionary needs at least one word, and each word a tag.")
    return entries


def _check_possible(sentences: FlatSentences, lattice: Lattice, logprobs: Floats) -> None:
    if logprobs.min(initial=0) > -np.inf:
        return
    for sentence in np.flatnonzero(np.isneginf(logprobs)).tolist():
        start, end = sentences.offsets[sentence : sentence + 2]
        if start == end:
            continue
        words = [sentences.types[word] for word in sentences.words[start:end]]
        lacking = np.flatnonzero(lattice.sizes[start:end] == 0)
        cause = f"no tag emits {words[lacking[0]]!r}" if len(lacking) else "no path of tags fits"
        raise DataError(
            f"The sentence {' '.join(words)[:80]!r} has probability 0: {cause}. "
            "Add the missing probabilities to the tables."
        )
