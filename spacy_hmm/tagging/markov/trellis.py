"""Viterbi's table, for people to read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from spacy_hmm.tagging.markov import svg
from spacy_hmm.tagging.markov.lattice import Lattice

State = str | tuple[str, str]  # In a trigram model, the previous tag and the tag.

START = "<s>"
MAX_SHOWN = 8
_LINE_WIDTH = 100


class Cell(NamedTuple):
    logprob: float  # Of the best path up to and including this word.
    previous: State | None  # The backpointer; None at the first word.


@dataclass(frozen=True, repr=False)
class Trellis:
    """columns: for each word, the states that can be reached, best first.
    path: the state of each word on the best path; empty if there is none.
    logprob: that path's, with the end of the sentence.
    """

    words: list[str]
    columns: list[dict[State, Cell]]
    path: list[State]
    logprob: float

    @classmethod
    def from_lattice(
        cls, words: Sequence[str], lattice: Lattice, labels: Sequence[str]
    ) -> "Trellis":
        entries, logprobs = lattice.viterbi()
        scores, previous, node_entries, offsets, _, _ = lattice.nodes
        trigram = lattice.transitions.ngram == 3
        columns = []
        tags: dict[int, str] = {0: START}
        states: dict[int, State] = {}
        for column in range(1, len(words) + 1):
            nodes = np.arange(offsets[column], offsets[column + 1])
            nodes = nodes[scores[nodes] > -np.inf]
            nodes = nodes[np.argsort(-scores[nodes], kind="stable")]
            cells = {}
            for node, tag in zip(nodes.tolist(), lattice.tags_of(node_entries[nodes]), strict=True):
                tags[node] = labels[tag]
                states[node] = (tags[previous[node]], tags[node]) if trigram else tags[node]
                cells[states[node]] = Cell(float(scores[node]), states.get(previous[node]))
            columns.append(cells)
        best = [labels[tag] for tag in lattice.tags_of(entries)] if logprobs[0] > -np.inf else []
        path: list[State] = list(zip([START, *best], best, strict=False)) if trigram else [*best]
        return cls(list(words), columns, path, float(logprobs[0]))

    @property
    def tags(self) -> list[str]:
        return [state if isinstance(state, str) else state[1] for state in self.path]

    def __str__(self) -> str:
        blocks: list[list[list[str]]] = [[]]
        used = 0
        for position, word in enumerate(self.words):
            lines = [
                f"{'*' if self._is_best(position, state) else ' '}{_name(state)} "
                f"{cell.logprob:.2f}" + (f" <- {_name(cell.previous)}" if cell.previous else "")
                for state, cell in self._shown(position).items()
            ]
            lines = [f" {word}", *lines, *self._remainder(position)]
            width = max(map(len, lines)) + 2
            if used + width > _LINE_WIDTH and blocks[-1]:
                blocks.append([])
                used = 0
            blocks[-1].append([" " * width, *(line.ljust(width) for line in lines)])
            used += width
        tables = [
            "\n".join(
                "".join(text or column[0] for text, column in zip(row, block, strict=True)).rstrip()
                for row in zip_longest(*(column[1:] for column in block))
            )
            for block in blocks
        ]
        return "\n\n".join([*tables, self._summary()])

    def __repr__(self) -> str:
        return str(self)

    def to_svg(self) -> str:
        """Draw each word's likeliest cells, with arrows for backpointers and the best path bold."""
        shown = [self._shown(position) for position in range(len(self.words))]
        arrows, boxes = [], []
        left, last_right = 10.0, 0.0
        last_rows: dict[State, float] = {}
        for position, (word, cells) in enumerate(zip(self.words, shown, strict=True)):
            width = max(svg.text_width(text) for text in ("-000.00", word, *map(_name, cells))) + 16
            middle = left + width / 2
            boxes.append(svg.text(middle, 20, word, bold=True))
            rows = {state: 54.0 + 48 * row for row, state in enumerate(cells)}
            for state, cell in cells.items():
                best, y = self._is_best(position, state), rows[state]
                if cell.previous in last_rows:
                    line = f"M{left},{y} L{last_right + 2},{last_rows[cell.previous]}"
                    arrows.append(svg.arrow(line, strong=best))
                boxes.append(svg.box(middle, y, width, 38, strong=best))
                boxes.append(svg.text(middle, y - 3, _name(state), bold=best))
                boxes.append(svg.text(middle, y + 12, f"{cell.logprob:.2f}", muted=True))
            for note in self._remainder(position):
                boxes.append(svg.text(middle, 44 + 48 * len(cells), note.strip(), muted=True))
            last_right, last_rows = left + width, rows
            left += width + 46
        height = 80 + 48 * max(map(len, shown), default=0)
        summary = f"log probability {self.logprob:.2f}"
        boxes.append(svg.text(10 + svg.text_width(summary) / 2, height - 12, summary, muted=True))
        return svg.document(
            max(last_right, svg.text_width(summary) + 10) + 10, height, arrows + boxes
        )

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def _is_best(self, position: int, state: State) -> bool:
        return bool(self.path) and self.path[position] == state

    def _shown(self, position: int) -> dict[State, Cell]:
        return {
            state: cell
            for rank, (state, cell) in enumerate(self.columns[position].items())
            if rank < MAX_SHOWN or self._is_best(position, state)
        }

    def _remainder(self, position: int) -> list[str]:
        hidden = len(self.columns[position]) - len(self._shown(position))
        return [f" +{hidden} more"] if hidden else []

    def _summary(self) -> str:
        if self.logprob == -math.inf:
            return "No path: the sentence has probability 0."
        return f"* best path: {' '.join(self.tags)} (log probability {self.logprob:.2f})"


def _name(state: State) -> str:
    return state if isinstance(state, str) else " ".join(state)
