"""The commands that list what a run can be made from."""

from typing import Annotated

import typer

from gridpcb.cli.console import show, show_table
from gridpcb.cli.results import Csv
from gridpcb.core.files import shipped_table


def grids() -> None:
    """List the named grids."""
    import pandas as pd

    from gridpcb.readers.grids import grid_names, read_grid

    entries = []
    for name in grid_names():
        grid = read_grid(name)
        rows, columns = grid.shape
        entries.append({"name": name, "cells": f"{columns} x {rows}", "description": grid.description})
    show_table(pd.DataFrame(entries))


def factors(
    csv: Csv = False,
    placement: Annotated[bool, typer.Option("--placement", help="Those that allocate mass to plants.")] = False,
) -> None:
    """List the factors of the estimates, with units and references."""
    if placement:
        show_table(shipped_table("placement.csv"), csv)
    else:
        show_table(shipped_table("factors.csv").fillna({"quality": ""}), csv)


def cache(clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False) -> None:
    """Show or clear the cache of shares."""
    from gridpcb.spatial.cache import cache_folder, entries

    found = entries()
    megabytes = sum(entry.stat().st_size for entry in found) / 1e6
    text = f"{cache_folder()}: {len(found)} entries, {megabytes:.1f} MB"
    if clear:
        for entry in found:
            entry.unlink(missing_ok=True)
        text += ", removed"
    show(text)
