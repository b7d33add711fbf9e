"""The command that ranks a user's regions."""

from typing import TYPE_CHECKING, Annotated

import typer

import gridpcb
from gridpcb.cli.console import show, show_table
from gridpcb.cli.flags import option
from gridpcb.cli.results import MOST_SHOWN, Countries, Csv, One, Output, Text, Variable, Year

if TYPE_CHECKING:
    import pandas as pd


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
    from gridpcb.analysis.places.layer_files import RATE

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
        show_table(emitting[columns])
