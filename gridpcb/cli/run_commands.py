"""Define the commands that make results, and those that list what a run can be made from.

The commands that make results get their flags from ``flags.RunCommand`` or ``flags.EstimateCommand``.
"""

from typing import TYPE_CHECKING, Annotated

import typer

import gridpcb
from gridpcb.cli.console import say, show, show_table
from gridpcb.cli.result_commands import Csv
from gridpcb.core.errors import InputError
from gridpcb.core.files import shipped_table

if TYPE_CHECKING:
    import pandas as pd


# --- Making results


ScenarioFile = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO.toml]",
        help="A scenario, or a RESULT.nc whose scenario is used again. Flags override the file.",
        show_default=False,
        rich_help_panel="Arguments",
    ),
]


def run(context: typer.Context, scenario: ScenarioFile = None) -> None:
    """Grid totals and sites, and write the result."""
    from gridpcb.cli.outside import why_outside
    from gridpcb.scenario.files import load
    from gridpcb.scenario.rerun import is_result
    from gridpcb.schema.tables import placement_shares

    options = context.obj
    output = options.get("output")
    # The codes of a user's own shapes may look like countries and be none, as BE is for the canton of Bern.
    has_bundled_shapes = False
    if scenario is None or not is_result(scenario):
        described = load(scenario, options)
        output = described.output
        has_bundled_shapes = described.boundaries is None
    if output is None:
        raise InputError("There is nowhere to write the result. Give -o OUT.nc.")
    result = gridpcb.run(scenario, **options)
    budget = result.budget
    show("Where the mass came from, and what it followed:")
    show_table(placement_shares(result.placement))
    show("")
    show(f"Wrote {output}. Budget for {_period(result)}:")
    show_table(_sums(budget))
    for line in why_outside(budget, result.placement, by_name=has_bundled_shapes):
        show(line)


def _period(result: "gridpcb.Result") -> str:
    """Return the years that a result's budget covers, in words."""
    from gridpcb.api.result import holds_whole_years

    years = sorted(set(result.budget.year))
    period = str(years[0])
    if len(years) > 1:
        period = f"the sum of {len(years)} years from {years[0]} to {years[-1]}"
    if not holds_whole_years(result):
        period += ", of which it holds only some dates"
    return period


def _sums(budget: "pd.DataFrame") -> "pd.DataFrame":
    from gridpcb.schema.tables import summarised

    sums = summarised(budget, ["pollutant"])
    columns = {
        "mass in (kg)": sums.total_kg,
        "on the grid": sums.area_kg + sums.sites_kg,
        "of which sites": sums.sites_kg,
        "outside": sums.outside_kg,
    }
    return sums[["pollutant"]].assign(**columns)


def check(context: typer.Context, scenario: ScenarioFile = None) -> None:
    """Say how a run's inputs are understood, and list all problems."""
    findings = gridpcb.check(scenario, **context.obj)
    show("\n".join(findings.understood))
    if findings.problems:
        raise InputError(*findings.problems)
    show(f"\nNo problem stops this run. Warnings: {len(findings.warnings)}.")


def congeners(context: typer.Context, scenario: ScenarioFile = None) -> None:
    """Write national emissions by congener as CSV, without gridding."""
    from gridpcb.api.run import write_congeners

    options = context.obj
    output = options.get("output")
    if output is None:
        show_table(gridpcb.congeners(scenario, **options), as_csv=True)
        return
    table = write_congeners(scenario, options, output)
    show(f"Wrote {output}: {len(table)} rows.")


def estimate(context: typer.Context) -> None:
    """Estimate national totals by a published method."""
    from gridpcb.api.estimate import sites_path

    options = context.obj
    if "factors" in options:
        options["factors"] = {name: _factor(text) for name, text in options["factors"].items()}
    totals, sites = gridpcb.estimate(with_sites=True, **options)
    output = options.get("output")
    if output is None:
        show_table(totals, as_csv=True)
        if len(sites):
            say("warning: the rows with coordinates are written as sites only with -o.")
    elif len(sites):
        show(f"Wrote {output}: {len(totals)} rows. Its sites are in {sites_path(output)}.")
    else:
        show(f"Wrote {output}: {len(totals)} rows.")


def _factor(text: str) -> dict[str, str]:
    """Return the parts of an emission factor that is written as VALUE or VALUE:LOW:HIGH.

    >>> _factor("0.05"), _factor("0.05:0.01:0.2")
    ({'value': '0.05'}, {'value': '0.05', 'low': '0.01', 'high': '0.2'})
    """
    return dict(zip(("value", "low", "high"), text.split(":", 2), strict=False))


# --- Listing grids, factors and the cache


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
    mass_balance: Annotated[bool, typer.Option("--mass-balance", help="The figures of the mass balance.")] = False,
) -> None:
    """List the factors of the estimates, with units and references."""
    if placement:
        show_table(shipped_table("placement.csv"), csv)
    elif mass_balance:
        table = shipped_table("mass_balance.csv")
        show_table(table.assign(value=table.value.map("{:g}".format)), csv)  # or a year would get a comma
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
