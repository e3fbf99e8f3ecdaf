"""Just enough English verb morphology to turn a statement into a question."""

from collections.abc import Collection

AUXILIARIES = {
    *("am", "is", "are", "was", "were", "has", "have", "had", "do", "does", "did"),
    *("can", "could", "may", "might", "must", "shall", "should", "will", "would"),
}

_PLURAL = {"am": "are", "is": "are", "was": "were", "has": "have", "does": "do"}
_SINGULAR = {plural: singular for singular, plural in _PLURAL.items()}
_IRREGULAR_PAST = {
    "ate": "eat", "began": "begin", "bit": "bite", "bought": "buy", "broke": "break",
    "brought": "bring", "built": "build", "came": "come", "caught": "catch", "did": "do",
    "drank": "drink", "drove": "drive", "fed": "feed", "fell": "fall", "felt": "feel",
    "flew": "fly", "found": "find", "gave": "give", "got": "get", "had": "have",
    "heard": "hear", "held": "hold", "kept": "keep", "knew": "know", "left": "leave",
    "lost": "lose", "made": "make", "met": "meet", "paid": "pay", "ran": "run", "said": "say",
    "sang": "sing", "sat": "sit", "saw": "see", "sent": "send", "shot": "shoot",
    "slept": "sleep", "sold": "sell", "spoke": "speak", "stood": "stand", "taught": "teach",
    "thought": "think", "threw": "throw", "told": "tell", "took": "take", "went": "go",
    "won": "win", "wrote": "write",
}  # fmt: skip


def plural(verb: str) -> list[str]:
    """Return guesses at the form that agrees with a plural subject, if that is another."""
    if verb in _PLURAL:
        return [_PLURAL[verb]]
    endings = (("ies", "y"), ("s", ""), ("es", ""))
    return [verb.removesuffix(old) + new for old, new in endings if verb.endswith(old)]


def singular(verb: str) -> list[str]:
    """Return guesses at the third person singular."""
    return [_SINGULAR[verb]] if verb in _SINGULAR else [verb + "s", verb + "es", verb[:-1] + "ies"]


def do_support(verb: str, vocabulary: Collection[str]) -> tuple[str, str]:
    """Split a finite verb into a form of "do" and a base form, one in `vocabulary` if possible."""
    if verb in _IRREGULAR_PAST:
        return "did", _IRREGULAR_PAST[verb]
    if verb.endswith("ed") and not verb.endswith("eed"):
        auxiliary, bases = "did", [verb[:-2], verb[:-1], verb[:-3] + "y", verb[:-3]]
    elif verb.endswith("s") and not verb.endswith("ss"):
        auxiliary, bases = "does", plural(verb)
    else:
        auxiliary, bases = "do", [verb]
    return auxiliary, next((base for base in bases if base in vocabulary), bases[0])
