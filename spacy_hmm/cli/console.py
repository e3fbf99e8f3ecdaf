"""What the command prints: results to standard output, and all else to standard error."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

if TYPE_CHECKING:
    from spacy_hmm.evaluation.tables import Table

PROGRESS_DELAY_SECONDS = 2
LOGGED_PROGRESS_SECONDS = 30


def write(text: str) -> None:
    """Write UTF-8 with "\\n" line ends, whatever the locale and platform."""
    sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))


def write_json(value: Any) -> None:
    write(json.dumps(value, indent=2, ensure_ascii=False) + "\n")


def write_tables(tables: Iterable[Table]) -> None:
    write("\n".join(format_table(table) for table in tables if table.rows))


def format_table(table: Table) -> str:
    rows = [table.header, *table.rows] if table.header else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for row in rows:
        cells = (
            cell.ljust(width) if column < table.text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines) + "\n"


def tell(kind: str, message: object) -> None:
    """Print one line to standard error, in place of any progress bar."""
    erase = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{erase}{kind}: {' '.join(str(message).split())}", file=sys.stderr)


class _Log:
    """Turns each redrawing of a bar into a line of standard error."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr)


def progress(description: str, unit: str, total: int | None = None, hidden: bool = False) -> tqdm:
    """Return a bar that shows only on long work. A log gets a rare line, not an animation."""
    live = sys.stderr.isatty()
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=True,
        file=sys.stderr if live else _Log(),
        leave=False,
        disable=hidden,
        delay=PROGRESS_DELAY_SECONDS if live else LOGGED_PROGRESS_SECONDS,
        mininterval=0.2 if live else LOGGED_PROGRESS_SECONDS,
        miniters=1,
    )
