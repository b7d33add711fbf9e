"""Define the commands that analyse results."""

from typing import TYPE_CHECKING, Annotated

import typer

import gridpcb
from gridpcb.cli.console import show, show_table
from gridpcb.cli.flags import option
from gridpcb.core.errors import InputError
from gridpcb.core.files import expanded

if TYPE_CHECKING:
    import pandas as pd


# --- Budgets, hotspots, comparisons, plots and reports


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
    from gridpcb.analysis.datasets.decomposition import rows_of_countries, sums_by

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
    from gridpcb.analysis.gis import RATE

    first = table.iloc[0]
    whole = "the mass on the grid"
    if countries:
        whole = f"the mass of {countries} on the grid"
    heading = f"{first.variable}, {first.period}: {len(table)} hotspots"
    if table.share.notna().all():
        heading += f" hold {table.share.sum():.1%} of {whole}"
    show(f"{heading}.")
    table = table.assign(source=list(map(_code_and_name, table.source_code, table.source_name)))
    columns = ["rank", RATE, "mass_kg", "cells", "country", "town", "source", "sites"]
    if not clusters:
        columns.remove("cells")
    if is_written:
        table = table.head(MOST_SHOWN)
    show_table(_with_intervals(table, columns))


def _with_intervals(table: "pd.DataFrame", columns: list[str]) -> "pd.DataFrame":
    """Return some columns of a ranking, with any 95 % intervals beside its ranks and its masses."""
    shown = table[columns].copy()
    if "low_kg" in table:
        shown.insert(columns.index("mass_kg") + 1, "high_kg", table.high_kg)
        shown.insert(columns.index("mass_kg") + 1, "low_kg", table.low_kg)
        shown.insert(1, "ranks", table.rank_low.astype(str) + "-" + table.rank_high.astype(str))
    return shown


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
    from gridpcb.analysis.compare.comparison import check_output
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
    from gridpcb.core.errors import in_kg
    from gridpcb.schema.tables import summarised

    last_years = moved.groupby(["scenario", "pollutant"], sort=False).tail(1)
    for last in last_years[last_years.moved_if_scaled_kg > 0].itertuples():
        show(
            f"Scaled to the base's total, {last.scenario} has {last.moved_if_scaled_percent:.3g}% of its "
            f"{last.pollutant} in another cell in {last.year}: {in_kg(last.moved_if_scaled_kg)}."
        )
    if not by_year:
        moved = summarised(moved, ["scenario", "pollutant"])
    show("\nWhat cells gained and lost. In each year, the smaller of the two is the mass that changed cell:")
    show_table(moved.drop(columns=moved.filter(like="if_scaled")))


def plot(
    files: Several,
    output: Target,
    variable: Variable = None,
    year: Year = None,
    kind: Annotated[str, option("map|series|congeners|avoided|stocks", "Default: map.")] = "map",
    countries: Annotated[
        Text, option("LIST", "Only these countries' mass, such as AT,CH. A map zooms to them.")
    ] = None,
    title: Annotated[Text, option("TEXT", "In place of the usual title.")] = None,
    extent: Annotated[Text, option("W,S,E,N", "What a map shows, in degrees. Default: the cells that emit.")] = None,
    limits: Annotated[Text, option("LOW,HIGH", "The ends of a map's colour scale, in g per km2 a year.")] = None,
) -> None:
    """Draw a map or a chart.

    It shows a result, the difference of two, or the series of several and the mass that they avoid. A table
    of 'gridpcb estimate --method mass-balance' is drawn as its stocks.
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


# --- Explaining a cell


WITH_NEGATIVE_NUMBERS = {"ignore_unknown_options": True}  # so that -3.2 is a longitude, and no flag
_SHOWN = ["country", "source", "source_name", "site", "basis", "followed"]
_MOST_SHOWN = 12
_LONGEST_NAME = 32


def explain(
    file: One,
    lon: Annotated[float, typer.Argument(metavar="LON", help="Degrees east; west is negative.")],
    lat: Annotated[float, typer.Argument(metavar="LAT", help="Degrees north.")],
    year: Annotated[Whole, option("YEAR", "Default: all years.", "--year")] = None,
    variable: Annotated[Text, option("NAME", "Such as hg or pcb153. Default: each pollutant.")] = None,
    csv: Csv = False,
) -> None:
    """Split a cell's mass by country, source and site."""
    parts = gridpcb.explain(file, lon, lat, year=year, variable=variable)
    if csv:
        show_table(parts, as_csv=True)
        return
    cell = parts.attrs
    show(f"The cell at {cell['lon']:.6g} E, {cell['lat']:.6g} N, of {cell['area_km2']:,.1f} km2.")
    if parts.empty:
        show("It holds no emission.")
    for name, own in parts.groupby("variable"):
        _show_variable(str(name), own)


def _show_variable(name: str, parts: "pd.DataFrame") -> None:
    from gridpcb.core.errors import in_kg

    years = sorted(set(parts.year))
    period = str(years[0])
    if len(years) > 1:
        period = f"sum of {len(years)} years from {years[0]} to {years[-1]} (see --year)"
    whole = parts.kg.sum()
    show(f"\n{name}, {period}: {in_kg(whole)}")
    scaled = parts[(parts.basis == "scaled") & parts.reported_kg.notna()]
    for site, kg in scaled.drop_duplicates(["site", "year"]).groupby("site").reported_kg.sum().items():
        is_own = (parts.site == site) & (parts.basis == "scaled")
        parts = parts.assign(followed=parts.followed.mask(is_own, parts.followed + f", from {in_kg(kg)}"))
    table = parts.groupby(_SHOWN, as_index=False).kg.sum().sort_values("kg", ascending=False)
    table["%"] = (100 * table.kg / whole).round(1)
    table["site"] = table.site.map(_shortened)
    show_table(table.head(_MOST_SHOWN))
    rest = table.kg.iloc[_MOST_SHOWN:]
    if len(rest):
        show(f"Smaller parts, which --csv lists: {len(rest)}, with {in_kg(rest.sum())}.")


def _shortened(name: str) -> str:
    """Return a site's name cut short, since some operators' names would fill the screen. CSV has them whole."""
    if len(name) <= _LONGEST_NAME:
        return name
    return name[: _LONGEST_NAME - 3] + "..."


# --- Ranking regions


def regions(
    file: One,
    shapes: Annotated[str, typer.Argument(metavar="SHAPES", help="Your regions, in any vector format.")],
    field: Annotated[Text, option("NAME", "The field that tells the regions apart.")] = None,
    output: Output = None,
    variable: Variable = None,
    year: Year = None,
    countries: Countries = None,
    csv: Csv = False,
) -> None:
    """Rank your own regions, in total and per km2.

    The output may be .csv, .gpkg or .geojson.
    """
    table = gridpcb.regions(file, shapes, field, variable=variable, year=year, countries=countries, output=output)
    if csv:
        show_table(table.drop(columns="geometry"), as_csv=True)
        return
    _show_regions(table, is_written=bool(output))
    if output:
        show(f"Wrote {output}.")


def _show_regions(table: "pd.DataFrame", is_written: bool) -> None:
    from gridpcb.analysis.gis import RATE

    first = table.iloc[0]
    is_region = table.geometry.notna()
    emitting = table[is_region & (table.share > 0)].astype({"rank": int, "rank_per_km2": int})
    show(
        f"{first.variable}, {first.period}: {len(emitting)} of {is_region.sum()} regions hold some of the mass on the "
        f"grid. {table.share[~is_region].sum():.1%} of it lies in no region."
    )
    columns = ["rank", "region", "name", "country", "mass_kg", RATE, "rank_per_km2"]
    if ((table.name == "") | (table.name == table.region)).all():
        columns.remove("name")
    if is_written:
        emitting = emitting.head(MOST_SHOWN)
    if len(emitting):
        show_table(_with_intervals(emitting, columns))


# --- The interactive map


_MEGABYTE = 1e6


def explore(
    files: Several,
    output: Target,
    years: Annotated[Text, option("YEARS", "Such as 2020 or 1990:2020:10. Default: all.", "--years")] = None,
    countries: Countries = None,
    names: Annotated[Text, option("LIST", "A name for each result. Default: those of the files.")] = None,
    title: Annotated[Text, option("TEXT", "The heading of the page.", "--title")] = None,
) -> None:
    """Write a map to zoom, pan and click in a browser.

    It is one HTML file that works offline.
    """
    path = gridpcb.explore(*files, output=output, years=years, countries=countries, names=names, title=title)
    megabytes = expanded(path).stat().st_size / _MEGABYTE
    show(f"Wrote {output}, of {megabytes:.1f} MB. Open it in a browser.")
