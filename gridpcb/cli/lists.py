"""The commands that list what a run can be made from."""

from typing import Annotated

import typer

from gridpcb.cli.console import show, show_table


def grids() -> None:
    """List the named grids."""
    import pandas as pd

    from gridpcb.readers.grids import grid_names, read_grid

    rows = [
        (grid.name, f"{grid.shape[1]} x {grid.shape[0]}", grid.description) for grid in map(read_grid, grid_names())
    ]
    show_table(pd.DataFrame(rows, columns=["name", "cells", "description"]))


def factors(csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False) -> None:
    """List the factors of the estimates, with units and references."""
    from gridpcb.core.resources import shipped_table

    show_table(shipped_table("factors.csv").fillna({"quality": ""}), csv)


def cache(clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False) -> None:
    """Show or clear the cache of shares."""
    from gridpcb.spatial.cache import cache_folder, entries

    found = entries()
    size = sum(entry.stat().st_size for entry in found) / 1e6
    for entry in found if clear else ():
        entry.unlink(missing_ok=True)
    show(f"{cache_folder()}: {len(found)} entries, {size:.1f} MB{', removed' * clear}")
