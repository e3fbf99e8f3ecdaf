"""The few shapes that the trellis and the automaton are drawn with."""

import re
import unicodedata
from collections.abc import Iterable
from html import escape

_STRONG, _PLAIN = "#1d5fbf", "#8a94a3"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def text_width(content: str) -> float:
    return sum(13 if unicodedata.east_asian_width(char) == "W" else 7.6 for char in content)


def text(x: float, y: float, content: str, *, bold: bool = False, muted: bool = False) -> str:
    style = ' font-weight="bold"' * bold + ' fill="#4d5766" font-size="11"' * muted
    safe = escape(_NOT_IN_XML.sub("\ufffd", content))
    return f'<text x="{x:.1f}" y="{y:.1f}"{style}>{safe}</text>'


def label(x: float, y: float, content: str) -> str:
    """Small text on a white patch, which stays legible over a line."""
    width = text_width(content) * 0.9
    corner = f'x="{x - width / 2:.1f}" y="{y - 7:.1f}"'
    patch = f'<rect {corner} width="{width:.1f}" height="14" fill="white"/>'
    return patch + text(x, y + 4, content, muted=True)


def box(x: float, y: float, width: float, height: float, *, strong: bool, radius: float = 6) -> str:
    """A rounded box centred on (x, y)."""
    fill, stroke = ("#e3eefe", _STRONG) if strong else ("#f6f7f9", _PLAIN)
    return (
        f'<rect x="{x - width / 2:.1f}" y="{y - height / 2:.1f}" width="{width:.1f}" '
        f'height="{height:.1f}" rx="{radius}" fill="{fill}" stroke="{stroke}"/>'
    )


def arrow(path: str, *, strong: bool) -> str:
    colour, name, width = (_STRONG, "strong", 2) if strong else (_PLAIN, "plain", 1)
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" '
        f'marker-end="url(#spacy-hmm-{name})"/>'
    )


def document(width: float, height: float, shapes: Iterable[str]) -> str:
    heads = "".join(
        f'<marker id="spacy-hmm-{name}" markerUnits="userSpaceOnUse" markerWidth="9" '
        f'markerHeight="8" refX="8" refY="4" orient="auto"><path d="M0,0 L9,4 L0,8 z" '
        f'fill="{colour}"/></marker>'
        for name, colour in (("strong", _STRONG), ("plain", _PLAIN))
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="sans-serif" font-size="13" '
        f'text-anchor="middle" fill="#16202e"><defs>{heads}</defs>'
        f'<rect width="100%" height="100%" fill="white"/>{"".join(shapes)}</svg>'
    )
