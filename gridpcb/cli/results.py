"""The commands that work on results."""

from typing import Annotated

import typer

import gridpcb
from gridpcb.cli.console import fraction, show, show_table
from gridpcb.cli.making import Output, Text, Whole, option
from gridpcb.core.errors import InputError

One = Annotated[str, typer.Argument(metavar="OUT.nc", help="The output of a run, or CEIP gridded text.")]
Several = Annotated[list[str], typer.Argument(metavar="OUT.nc...", help="Outputs of runs; the first is the base.")]
Target = Annotated[str, option("PATH", "Where to write.", "--output", "-o")]
Variable = Annotated[Text, option("NAME", "Such as hg or pcb153. Default: the first.")]
Year = Annotated[Whole, option("YEAR", "Default: the mean of all years.", "--year")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV, with every digit.")]
_MOST_SHOWN = 20


def budget(
    file: One,
    csv: Csv = False,
    intervals: Annotated[bool, typer.Option("--intervals", help="The national 95 % intervals instead.")] = False,
) -> None:
    """Print where every kilogram went."""
    with gridpcb.open(file) as dataset:
        show_table(dataset.gridpcb.intervals if intervals else dataset.gridpcb.budget, csv)


def hotspots(
    file: One,
    output: Output = None,
    variable: Variable = None,
    year: Year = None,
    top: Annotated[Whole, option("N", "So many cells. Default: 50.")] = None,
    percentile: Annotated[
        float | None, option("P", "The cells at or above this percentile of those that emit.")
    ] = None,
    share: Annotated[Text, option("FRACTION", "The fewest cells that hold this part of the mass, such as 50%.")] = None,
    clusters: Annotated[bool, typer.Option("--clusters", help="Merge cells that touch.")] = False,
) -> None:
    """Rank cells by emission per area; write .gpkg, .geojson or .csv."""
    from gridpcb.analysis.hotspots import RATE

    table = gridpcb.hotspots(
        file,
        variable,
        year=year,
        top=top,
        percentile=percentile,
        share=fraction(share),
        clusters=clusters,
        output=output,
    )
    if len(table):
        show(
            f"{table.variable[0]}, {table.period[0]}: {len(table)} hotspots hold {table.share.sum():.1%} of the "
            "mass on the grid."
        )
        columns = ["rank", RATE, "mass_kg", *["cells"] * clusters, "country", "town", "source", "sites"]
        show_table(table[columns].head(_MOST_SHOWN) if output else table[columns])
    if output:
        show(f"Wrote {output}.")


def compare(
    files: Several,
    output: Output = None,
    grid: Annotated[Text, option("NAME|FILE", "The grid to compare on. Default: the coarsest.")] = None,
    by: Annotated[Text, option("LIST", "Print the changes by any of country,source,year.")] = None,
    csv: Csv = False,
) -> None:
    """Set scenarios against the first: differences, ratios and the mass avoided."""

    comparison = gridpcb.compare(*files, grid=grid)
    table = comparison.by(*by.split(",")) if by else comparison.avoided
    if output:
        comparison.write(output)
    show_table(table, csv)
    if output and not csv:
        show(f"Wrote {output}.")


def plot(
    files: Several,
    output: Target,
    variable: Variable = None,
    year: Year = None,
    kind: Annotated[str, option("map|series|congeners", "Default: map.")] = "map",
) -> None:
    """Draw a result, or the difference of two."""
    from gridpcb.core.files import refuse_overwriting

    if len(files) > 2:
        raise InputError("A picture shows one result, or the difference of two. Give one or two files.")
    refuse_overwriting(output, files)
    if len(files) == 2:
        gridpcb.plot(
            gridpcb.compare(*files), variable and f"{variable}_difference", kind=kind, year=year, output=output
        )
    else:
        gridpcb.plot(files[0], variable, kind=kind, year=year, output=output)
    show(f"Wrote {output}.")


def report(files: Several, output: Target, year: Year = None) -> None:
    """Write one self-contained HTML page on a result or a comparison."""

    show(f"Wrote {gridpcb.report(*files, output=output, year=year)}.")
