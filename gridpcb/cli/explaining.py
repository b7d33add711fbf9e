"""The command that explains a cell."""

from typing import TYPE_CHECKING, Annotated

import typer

import gridpcb
from gridpcb.cli.console import show, show_table
from gridpcb.cli.flags import option
from gridpcb.cli.results import Csv, One, Text, Whole

if TYPE_CHECKING:
    import pandas as pd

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
    table = parts.groupby(_SHOWN, as_index=False).kg.sum().sort_values("kg", ascending=False)
    table["%"] = (100 * table.kg / whole).round(1)
    table["site"] = table.site.map(_shortened)
    show_table(table.head(_MOST_SHOWN))
    rest = table.kg.iloc[_MOST_SHOWN:]
    if len(rest):
        show(f"Smaller parts, which --csv lists: {len(rest)}, with {in_kg(rest.sum())}.")


def _shortened(name: str) -> str:
    """Some operators' names would fill the screen's width. CSV has them whole."""
    if len(name) <= _LONGEST_NAME:
        return name
    return name[: _LONGEST_NAME - 3] + "..."
