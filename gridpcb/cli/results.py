"""The commands that work on results."""

from typing import TYPE_CHECKING, Annotated

import typer

import gridpcb
from gridpcb.cli.console import show, show_table
from gridpcb.cli.flags import option
from gridpcb.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Text = str | None
Whole = int | None
Output = Annotated[Text, option("PATH", "Where to write.", "--output", "-o")]
One = Annotated[str, typer.Argument(metavar="OUT.nc", help="The output of a run, or CEIP gridded text.")]
Several = Annotated[list[str], typer.Argument(metavar="OUT.nc...", help="Outputs of runs; the first is the base.")]
Target = Annotated[str, option("PATH", "Where to write.", "--output", "-o")]
Variable = Annotated[Text, option("NAME", "Such as hg or pcb153. Default: the first.")]
Year = Annotated[Whole, option("YEAR", "Default: the mean of all years.", "--year")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV, with every digit.")]
Countries = Annotated[Text, option("LIST", "Only the mass of these, such as AT,CH.")]
MOST_SHOWN = 20  # rows of a ranking that is also written to a file


def budget(
    file: One,
    csv: Csv = False,
    countries: Countries = None,
    by: Annotated[Text, option("LIST", "Sum by any of country,year,source,sector. Pollutants stay apart.")] = None,
    intervals: Annotated[bool, typer.Option("--intervals", help="The national 95 % intervals instead.")] = False,
    measures: Annotated[bool, typer.Option("--measures", help="What each measure avoids instead.")] = False,
) -> None:
    """Print where every kilogram went."""
    from gridpcb.analysis.datasets.sums import rows_of_countries, sums_by

    if intervals and measures:
        raise InputError("One table is printed at a time. Give --intervals or --measures.")
    if intervals and by:
        raise InputError("Intervals do not add up, so they cannot be summed. Leave out --by.")
    with gridpcb.open(file) as dataset:
        if intervals:
            table = dataset.gridpcb.intervals
        elif measures:
            table = dataset.gridpcb.measures
        else:
            table = dataset.gridpcb.budget
        table = rows_of_countries(table, dataset, countries)
    if by:
        table = sums_by(table, by)
    show_table(table, csv)


def hotspots(
    file: One,
    output: Output = None,
    variable: Variable = None,
    year: Year = None,
    countries: Countries = None,
    top: Annotated[Whole, option("N", "So many cells. Default: 50.")] = None,
    percentile: Annotated[
        float | None, option("P", "The cells at or above this percentile of those that emit.")
    ] = None,
    share: Annotated[Text, option("FRACTION", "The fewest cells that hold this part of the mass, such as 50%.")] = None,
    clusters: Annotated[bool, typer.Option("--clusters", help="Merge cells that touch.")] = False,
) -> None:
    """Rank cells by emission per area.

    The output may be .csv, .gpkg or .geojson.
    """
    table = gridpcb.hotspots(
        file,
        variable,
        year=year,
        countries=countries,
        top=top,
        percentile=percentile,
        share=share,
        clusters=clusters,
        output=output,
    )
    if len(table):
        _show_hotspots(table, clusters, is_written=bool(output), countries=countries)
    if output:
        show(f"Wrote {output}.")


def _show_hotspots(table: "pd.DataFrame", clusters: bool, is_written: bool, countries: Text) -> None:
    from gridpcb.analysis.places.layer_files import RATE

    first = table.iloc[0]
    whole = "the mass on the grid"
    if countries:
        whole = f"the mass of {countries} on the grid"
    show(f"{first.variable}, {first.period}: {len(table)} hotspots hold {table.share.sum():.1%} of {whole}.")
    table = table.assign(source=list(map(_code_and_name, table.source_code, table.source_name)))
    columns = ["rank", RATE, "mass_kg", "cells", "country", "town", "source", "sites"]
    if not clusters:
        columns.remove("cells")
    if is_written:
        table = table.head(MOST_SHOWN)
    show_table(table[columns])


def _code_and_name(code: str, name: str) -> str:
    if code in ("", name):
        return name
    return f"{code} {name}"


def compare(
    files: Several,
    output: Output = None,
    grid: Annotated[Text, option("NAME|FILE", "The grid to compare on. Default: the coarsest.")] = None,
    by: Annotated[Text, option("LIST", "Print the changes by any of country,source,year,measure.")] = None,
    csv: Csv = False,
) -> None:
    """Set scenarios against the first.

    Gives differences, ratios, the mass avoided and the mass moved.
    """
    from gridpcb.analysis.comparing.comparison import check_output
    from gridpcb.schema.tables import moved_without_residue

    if output:
        check_output(output, files, grid)
    comparison = gridpcb.compare(*files, grid=grid)
    table = comparison.avoided
    if by:
        table = comparison.by(by)
    if output:
        comparison.write(output)
    if csv:
        show_table(table, as_csv=True)
        return
    if not by:
        table = table.drop(columns=["avoided_on_grid_kg", "moved_kg"])  # the next table has them
    show_table(table)
    _show_moved(moved_without_residue(comparison.moved, comparison.avoided), by_year="year" in table)
    if output:
        show(f"Wrote {output}.")


def _show_moved(moved: "pd.DataFrame", by_year: bool) -> None:
    from gridpcb.schema.tables import summarised

    if not by_year:
        moved = summarised(moved, ["scenario", "pollutant"])
    show("\nWhat cells gained and lost. In each year, the smaller of the two is the mass that changed cell:")
    show_table(moved)


def plot(
    files: Several,
    output: Target,
    variable: Variable = None,
    year: Year = None,
    kind: Annotated[str, option("map|series|congeners|avoided", "Default: map.")] = "map",
    countries: Annotated[
        Text, option("LIST", "Only these countries' mass, such as AT,CH. A map zooms to them.")
    ] = None,
    title: Annotated[Text, option("TEXT", "In place of the usual title.")] = None,
    extent: Annotated[Text, option("W,S,E,N", "What a map shows, in degrees. Default: the cells that emit.")] = None,
    limits: Annotated[Text, option("LOW,HIGH", "The ends of a map's colour scale, in g per km2 a year.")] = None,
) -> None:
    """Draw a map or a chart.

    It shows a result, the difference of two, or the series of several and the mass that they avoid.
    """
    if len(files) > 2 and kind == "map" and not variable:
        raise InputError("A map shows one result, or the difference of two. Give fewer files, or --kind series.")
    gridpcb.plot(
        files,
        variable,
        kind=kind,
        year=year,
        countries=countries,
        title=title,
        extent=extent,
        limits=limits,
        output=output,
    )
    show(f"Wrote {output}.")


def report(
    files: Several,
    output: Target,
    year: Annotated[Whole, option("YEAR", "The year of the findings and maps. Default: the latest.", "--year")] = None,
    countries: Countries = None,
    title: Annotated[Text, option("TEXT", "The heading of the page.")] = None,
) -> None:
    """Write one self-contained HTML page on a result or a comparison."""
    path = gridpcb.report(*files, output=output, year=year, countries=countries, title=title)
    show(f"Wrote {path}.")
