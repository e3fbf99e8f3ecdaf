"""Numbers as reports print them. A figure that does not apply is a dash."""

from __future__ import annotations

ABSENT = "-"


def percent(fraction: float | None) -> str:
    return ABSENT if fraction is None else f"{100 * fraction:.2f}"


def count(number: float | None) -> str:
    return ABSENT if number is None else f"{number:,.0f}"


def speed(words_per_second: float | None) -> str:
    """Keep three digits: a timing has no more."""
    return ABSENT if words_per_second is None else count(float(f"{words_per_second:.3g}"))


def size(size_bytes: int | None) -> str:
    if size_bytes is None:
        return ABSENT
    return f"{size_bytes / 1e6:.1f} MB" if size_bytes >= 1e6 else f"{size_bytes / 1e3:.0f} kB"
