"""What the command prints: results to standard output, all else to standard error."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gridpcb.core.errors import InputError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str) -> None:
    print(_CONTROL.sub("?", text), file=sys.stderr)


def show(text: str) -> None:
    print(_CONTROL.sub("?", text))


def show_table(table: Any, as_csv: bool = False) -> None:
    """Numbers stand to the right and text to the left. CSV keeps every digit."""
    from gridpcb.core.csv import csv_text
    from gridpcb.schema.tables import readable

    if as_csv:
        sys.stdout.flush()
        sys.stdout.buffer.write(csv_text(table).encode())
        return
    columns = []
    for name, column in table.items():
        cells = [name, *map(readable if column.dtype.kind == "f" else str, column)]
        width, align = max(map(len, cells)), str.rjust if column.dtype.kind in "fi" else str.ljust
        columns.append([align(" ".join(cell.split()), width) for cell in cells])
    show("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[], None]]:
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(escape(description), total=total)
        yield lambda: bars.advance(task)


def pairs(items: Any, flag: str) -> dict[str, str] | None:
    """Repeated NAME=VALUE options as a table."""
    for item in items or ():
        if "=" not in item:
            raise InputError(f"{flag} {item!r} has no '='. Write it as NAME=VALUE.")
    return {name.strip(): value for name, value in (item.split("=", 1) for item in items or ())} or None


def fraction(text: str | None) -> float | None:
    """0.5 or 50%."""
    try:
        return None if text is None else float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"{text!r} is not a fraction. Write 0.5 or 50%.") from None
