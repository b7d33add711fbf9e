"""Print results to standard output, and everything else to standard error."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str) -> None:
    """Print a message to standard error, with each control character but tab and newline replaced by ``?``."""
    print(_CONTROL.sub("?", text), file=sys.stderr)


def show(text: str) -> None:
    """Print a result to standard output, with each control character but tab and newline replaced by ``?``."""
    print(_CONTROL.sub("?", text))


def show_table(table: "pd.DataFrame", as_csv: bool = False) -> None:
    """Print a table to standard output, rounded and in aligned columns, or as CSV with every digit."""
    from gridpcb.core.outputs import csv_text
    from gridpcb.schema.tables import as_text

    if as_csv:
        sys.stdout.flush()
        sys.stdout.buffer.write(csv_text(table).encode())
        return
    columns = [_aligned(column, table[name].dtype.kind in "fi") for name, column in as_text(table).items()]
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    show("\n".join(lines))


def _aligned(column: "pd.Series", is_number: bool) -> list[str]:
    """Return a column's name and values padded to one width, with numbers to the right and text to the left."""
    cells = [" ".join(str(value).split()) for value in [column.name, *column]]
    width = max(map(len, cells))
    if is_number:
        return [cell.rjust(width) for cell in cells]
    return [cell.ljust(width) for cell in cells]


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function that advances a bar of ``total`` steps, which is shown only if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(escape(description), total=total)
        yield lambda: bars.advance(task)
