"""The sentence splitter, over one kind a token."""

import re

import numpy as np
from spacy.pipeline import Sentencizer

from spacy_hmm.arrays import Ints
from spacy_hmm.kernels import kernel

# Whitespace comes last, so that `kind < SPACE` finds the words.
WORD, LOWER, NUMBER, STOP, ELLIPSIS, CLOSER, QUOTE, COMMA, SMILEY, SPACE, BLANK_LINE = range(11)

_STOPS = frozenset(Sentencizer.default_punct_chars)
_MARKS = {
    **dict.fromkeys([*")]}）］｝」』》〉】", "''", "-RRB-", "-RSB-", "-RCB-"], CLOSER),
    # Which of these opens and which closes depends on the language, so spacing decides.
    **dict.fromkeys("\"'“”‘’«»‹›„‚", QUOTE),
    **dict.fromkeys(",;:，、；：", COMMA),
}
_SMILEY = re.compile(r"[:;=]-?[()DPp]+|[\u2600-\u27bf\ufe0f\U0001f300-\U0001faff]+")
_BLANK_LINE = re.compile(r"\n[^\n]*\n|\r[^\r\n]*\r|[\f\u2029]")


def token_kind(text: str) -> int:
    if text.isalpha():
        return LOWER if text[0].islower() else WORD
    if not text.strip():
        return BLANK_LINE if _BLANK_LINE.search(text) else SPACE
    if text in _MARKS:
        return _MARKS[text]
    if text.isdigit():
        return NUMBER if len(text) <= 2 else WORD
    if text != "." and not text.strip(".…"):
        return ELLIPSIS
    if _STOPS.issuperset(text):
        return STOP
    if _SMILEY.fullmatch(text):
        return SMILEY
    return LOWER if text[0].islower() else WORD


def token_kinds(texts: list[str]) -> Ints:
    return np.frombuffer(bytes(map(token_kind, texts)), dtype=np.uint8)


@kernel(_nrt=False)
def mark_sentence_starts(kinds: Ints, spaces: Ints, starts: Ints, doc_offsets: Ints) -> None:
    """Set `starts` to 1 where a sentence begins, in each Doc that has no boundary yet.

    kinds, spaces: (T,) each token's kind, and whether a space follows it.
    starts: (T,) as `Token.sent_start`: 1, 0 for unknown, or -1 where no sentence may begin.
    doc_offsets: (D + 1,); Doc d is the tokens doc_offsets[d]:doc_offsets[d + 1].
    """
    for doc in range(len(doc_offsets) - 1):
        first, end = doc_offsets[doc], doc_offsets[doc + 1]
        if first == end:
            continue
        starts[first] = 1
        segmented = False
        for i in range(first + 1, end):
            segmented |= starts[i] == 1
        if segmented:
            continue
        length = 0
        ending = WORD  # STOP, ELLIPSIS, CLOSER or BLANK_LINE once the sentence may be over
        in_quote = False
        for i in range(first, end):
            kind = kinds[i]
            if kind >= SPACE:
                if kind == BLANK_LINE and length > 0:
                    ending, in_quote = BLANK_LINE, False
                continue
            if kind == QUOTE:
                joins_left = i > first and spaces[i - 1] == 0 and kinds[i - 1] < SPACE
                joins_right = i + 1 < end and spaces[i] == 0 and kinds[i + 1] < SPACE
                closes = in_quote if joins_left == joins_right else joins_left
                if joins_left and joins_right and kinds[i + 1] > NUMBER:
                    closes = True
                in_quote = not closes
                kind = CLOSER if closes else WORD
            if ending == BLANK_LINE:
                begins = True
            elif kind == LOWER:
                begins = ending == STOP
            else:
                begins = ending != WORD and kind <= NUMBER
            if begins and starts[i] == 0:
                starts[i] = 1
                length = 0
            if kind == STOP:
                numbers_an_item = length == 1 and kinds[i - 1] == NUMBER
                ending = WORD if numbers_an_item else STOP
            elif kind == ELLIPSIS:
                ending = ELLIPSIS if length > 0 else WORD
            elif begins or (kind != CLOSER and kind != SMILEY):
                ending = WORD
            elif kind == CLOSER and ending != WORD:
                ending = CLOSER
            length += 1
