"""Parsing sentences with a trained model."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import cached_property
from itertools import compress, pairwise
from threading import Lock
from typing import NamedTuple

import numpy as np

from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.parsing.flat import Parses
from spacy_hmm.parsing.latent.coarse import Chart, CoarseGrammar, find_candidates
from spacy_hmm.parsing.latent.guided import Guide
from spacy_hmm.parsing.latent.lexicon import MIN_TAG_SHARE
from spacy_hmm.parsing.latent.model import TreebankModel
from spacy_hmm.parsing.latent.results import Findings, Result, to_results
from spacy_hmm.parsing.latent.search import FOREIGN_TAG, NO_TAG, Pruning, Search, Words
from spacy_hmm.parsing.latent.sharing import deal, share_out
from spacy_hmm.parsing.latent.skeleton import GOAL
from spacy_hmm.tagging.flat import FlatSentences, Tags, number_strings
from spacy_hmm.tagging.sparse import offsets_of

# So many words go to each kernel call, with the classifier and without.
GUIDED_CHUNK_WORDS = 4000
CHUNK_WORDS = 600
LONG_SENTENCE = 150  # Threads take turns at longer ones, whose full charts are large.
HINT_ODDS = 2.0  # How much likelier a word's existing tag is than the word alone makes it.
GUIDED_HINT_ODDS = 5.0  # The same for a model with a classifier, which adds evidence of its own.
HINT_FLOOR = 0.01  # The least probability that the word alone is taken to give that tag.
LOOSER = 1e-4
GUIDED_LOOSER = 1e-2
DEFAULT_PRUNING = Pruning()
GUIDED_PRUNING = Pruning(2e-3, 2e-3, 2e-3)


class _Task(NamedTuple):
    """Words start to end of a batch, to be parsed as `goal`. A piece has no sentence number."""

    start: int
    end: int
    sentence: int | None
    goal: int = GOAL


class TreebankParser:
    """`pruning` is for the exhaustive search. With thresholds of 0, every search is exact."""

    def __init__(self, model: TreebankModel, pruning: Pruning = DEFAULT_PRUNING) -> None:
        self.model, self.pruning = model, pruning
        self.coarse = CoarseGrammar(model.skeleton)
        self._tag_numbers = {tag: number for number, tag in enumerate(model.skeleton.tags)}

    @cached_property
    def guide(self) -> Guide | None:
        classifier = self.model.classifier
        return Guide(classifier) if classifier and any(self.pruning) else None

    def parse(
        self,
        sentences: Sequence[Sequence[str]],
        tags: Sequence[Sequence[str]] | None = None,
        *,
        fixed: bool = False,
        k_best: int = 0,
        confidence: bool = False,
        n_threads: int = 1,
    ) -> list[Result]:
        """Do as `parse_flat`, from lists and to lists."""
        flat, given = _flatten(sentences, tags)
        parses = self.parse_flat(
            flat, given, fixed=fixed, k_best=k_best, confidence=confidence, n_threads=n_threads
        )
        return to_results(parses, flat.offsets, confidence)

    def parse_flat(
        self,
        sentences: FlatSentences,
        tags: Tags,
        *,
        fixed: bool = False,
        k_best: int = 0,
        confidence: bool = False,
        n_threads: int = 1,
        guided: bool = True,
    ) -> Parses:
        """Parse sentences of one word or more.

        tags: evidence on each word, or with `fixed` its only tag. One that the grammar lacks
        says nothing.
        guided: whether to use the model's classifier. Readings are by the grammars alone.
        """
        findings = Findings(self.model.skeleton, len(sentences.words), k_best, confidence)
        job = _Job(self, sentences, self.number_tags(tags), fixed, findings)
        bounds = enumerate(pairwise(sentences.offsets.tolist()))
        tasks = [_Task(start, end, number) for number, (start, end) in bounds]
        if guided and not k_best and self.guide:
            work, chunks = job.parse_guided, _chunks(tasks, GUIDED_CHUNK_WORDS, n_threads)
        else:
            work, chunks = job.parse_exhaustively, _chunks(tasks, CHUNK_WORDS, n_threads)
        share_out(work, chunks, n_threads)
        return findings.parses()

    def look_up(
        self,
        sentences: Sequence[Sequence[str]],
        tags: Sequence[Sequence[str]] | None = None,
        fixed: bool = False,
        smooth: bool = True,
    ) -> Words:
        """Do as `look_up_flat`, from lists."""
        flat, given = _flatten(sentences, tags)
        return self.look_up_flat(flat, self.number_tags(given), fixed, smooth)

    def look_up_flat(
        self, sentences: FlatSentences, given: Ints, fixed: bool, smooth: bool
    ) -> Words:
        """Score every word of the sentences for every tag."""
        lexicon, sentences = self.model.lexicon, sentences.compact()
        classes, numbers = lexicon.classify(sentences.types), sentences.words
        counts = lexicon.tag_counts(sentences.types, classes, smooth)
        counts /= counts.sum(axis=1, keepdims=True)
        probabilities = (counts * (counts >= MIN_TAG_SHARE)).take(numbers, axis=0)
        shares = counts.astype(np.float32).take(numbers, axis=0)
        odds = GUIDED_HINT_ODDS if self.model.classifier else HINT_ODDS
        _apply_tags(probabilities, given, fixed, odds)
        if fixed:
            shares[given >= 0] = probabilities[given >= 0] > 0
        scores = (probabilities / lexicon.tag_shares).astype(np.float32)
        logprobs, classes = lexicon.logprobs(classes)[numbers], classes.take(numbers, axis=0)
        return Words(scores, shares, logprobs, classes, given, sentences.offsets)

    def number_tags(self, tags: Tags) -> Ints:
        numbers = [self._tag_numbers.get(t, FOREIGN_TAG) if t else NO_TAG for t in tags.labels]
        return np.array(numbers, np.int64)[tags.ids]


class _Job:
    """One batch. Each way to parse hands the tasks that it fails at to a more thorough one."""

    def __init__(
        self,
        parser: TreebankParser,
        sentences: FlatSentences,
        given: Ints,
        fixed: bool,
        findings: Findings,
    ) -> None:
        self.parser, self.model, self.findings = parser, parser.model, findings
        self.sentences, self.given, self.fixed = sentences, given, fixed
        self._one_at_a_time = Lock()

    def parse_guided(self, tasks: list[_Task]) -> None:
        """Where the classifier leaves no tree, open more cells; at last, open them all."""
        assert self.parser.guide is not None
        for pruning in (GUIDED_PRUNING, GUIDED_PRUNING.loosened(GUIDED_LOOSER)):
            if tasks:
                words, places = self._look_up(tasks)
                candidates = self.parser.guide.candidates(words, pruning.coarse)
                search = Search(self.model, words, candidates)
                search.refine(self.model.pruners, self.model.grammars, pruning)
                tasks = [*compress(tasks, ~self.findings.add(search, places, _sentences(tasks)))]
        for chunk in _chunks(tasks, CHUNK_WORDS, 1):
            self.parse_exhaustively(chunk)

    def parse_exhaustively(self, tasks: list[_Task]) -> None:
        is_long = max(task.end - task.start for task in tasks) > LONG_SENTENCE
        with self._one_at_a_time if is_long else nullcontext():
            # The plain grammar tries tags that a word was never seen with only when it must.
            if self.model.is_plain:
                tasks = self._solve(tasks, smooth=False)
            for task in self._solve(tasks):
                self._parse_pieces(task)

    def _solve(self, tasks: list[_Task], smooth: bool = True) -> list[_Task]:
        """Where pruning leaves no tree, loosen it; at last, do with the bare grammar.

        Returns the tasks that have no parse.
        """
        usual, looser = self.parser.pruning, self.parser.pruning.loosened(LOOSER)
        hopeless: list[_Task] = []
        for pruning, is_bare in ((usual, False), (looser, False), (looser, True)):
            if not tasks:
                break
            words, places = self._look_up(tasks, smooth)
            goals = [task.goal for task in tasks]
            candidates, parsable = find_candidates(self.parser.coarse, words, goals, pruning.coarse)
            search = Search(self.model, words, candidates)
            if is_bare:
                search.refine([], [self.model.bare_grammar], pruning)
            else:
                search.refine(self.model.pruners, self.model.grammars, pruning)
            solved = self.findings.add(search, places, _sentences(tasks))
            hopeless += compress(tasks, ~parsable)
            tasks = [*compress(tasks, parsable & ~solved)]
        return hopeless + tasks

    def _parse_pieces(self, task: _Task) -> None:
        """Cover a sentence that has no parse with as few phrases as will do."""
        assert task.sentence is not None
        words, places = self._look_up([task])
        self.findings.mark_partial(task.sentence)
        self.findings.tags[places] = (words.scores * self.model.lexicon.tag_shares).argmax(axis=1)
        pieces = Chart(self.parser.coarse, words.scores).fewest_pieces()
        self._solve([_Task(task.start + i, task.start + j, None, goal) for i, j, goal in pieces])

    def _look_up(self, tasks: list[_Task], smooth: bool = True) -> tuple[Words, Ints]:
        """Return the tasks' words, and where each is in the batch."""
        starts = np.array([task.start for task in tasks])
        lengths = np.array([task.end for task in tasks]) - starts
        offsets = offsets_of(lengths)
        places = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)
        sentences = FlatSentences(self.sentences.types, self.sentences.words[places], offsets)
        return self.parser.look_up_flat(sentences, self.given[places], self.fixed, smooth), places


def _sentences(tasks: list[_Task]) -> list[int | None]:
    return [task.sentence for task in tasks]


def _flatten(
    sentences: Sequence[Sequence[str]], tags: Sequence[Sequence[str]] | None
) -> tuple[FlatSentences, Tags]:
    flat = FlatSentences.from_lists(sentences)
    names = [tag for row in tags for tag in row] if tags else [""] * len(flat.words)
    return flat, Tags(*number_strings(names))


def _chunks(tasks: list[_Task], most: int, n_threads: int) -> list[list[_Task]]:
    chunks = deal([task.end - task.start for task in tasks], most, n_threads)
    return [[tasks[number] for number in chunk] for chunk in chunks]


def _apply_tags(probabilities: Floats, given: Ints, fixed: bool, odds: float) -> None:
    places = np.flatnonzero(given >= 0)
    chosen = probabilities[places, given[places]].clip(min=MIN_TAG_SHARE if fixed else HINT_FLOOR)
    probabilities *= np.where(given < 0, 1, 0 if fixed else 1 / odds)[:, None]
    probabilities[places, given[places]] = chosen
