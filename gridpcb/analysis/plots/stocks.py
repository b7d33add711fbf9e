"""Draw the stocks of the mass balance: where all PCB that was ever used is, year by year."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridpcb.analysis.labels import country_name
from gridpcb.analysis.plots.charts import Keys, finish, legend_beside, tick_whole_years
from gridpcb.analysis.plots.style import set_caption
from gridpcb.analysis.status import MODELLED
from gridpcb.codes.countries import Regions
from gridpcb.core.errors import InputError, listed
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.headers import Layout, TableOptions
from gridpcb.readers.tables.opening import read_one
from gridpcb.scenario.values import parse_names
from gridpcb.schema.estimate_methods import STOCK_COLUMNS
from gridpcb.schema.tables import readable

_KEY = ["country", "year", "source"]
_STOCKS = Layout(
    what="mass balance",
    columns={name: [] for name in (*_KEY, *STOCK_COLUMNS)},
    required=[*_KEY, *STOCK_COLUMNS],
    reads_other_columns=True,
)
_FATES = {  # from the bottom of the stack up
    "in_use_t": ("in use", "#0072b2"),
    "landfilled_t": ("landfilled or leaked to the ground", "#e69f00"),
    "destroyed_t": ("destroyed or stored", "#999999"),
    "emitted_t": ("emitted to air", "#cc3311"),
}
_CLOSURE = 1e-6  # of what was used; a spreadsheet may have rounded the figures
_MOST_NAMED = 3
_REMEDY = "Give the whole table of 'gridpcb estimate --method mass-balance', with all its sources."


def is_table(source: object) -> bool:
    """Return whether something to plot is a table, and not a gridded result."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in (".csv", ".xlsx")
    return isinstance(source, pd.DataFrame)


def read_stocks(source: TableSource, countries: str | Iterable[str] | None) -> pd.DataFrame:
    """Return the tonnes of each fate by country and year, or raise an InputError unless they add up to the use."""
    table = read_one(source, _STOCKS, TableOptions())
    rows = pd.DataFrame({name: table.numbers(name, blank=None) for name in STOCK_COLUMNS})
    rows["country"] = table.text("country", blank=None)
    rows["year"] = table.years("year")
    rows["source"] = table.text("source")
    table.refuse(rows.duplicated(_KEY), "country", "this source and year stand twice. Keep one.")
    table.problems.raise_any()
    stocks = _of_countries(rows, countries).groupby(["country", "year"])[list(STOCK_COLUMNS)].sum()
    is_closed = np.isclose(stocks[list(_FATES)].sum(axis=1), stocks.used_t, rtol=_CLOSURE, atol=0)
    if not is_closed.all():
        unclosed = stocks.index[~is_closed].unique("country")
        raise InputError(f"In {table.label}, the tonnes of {listed(unclosed)} do not add up to their use. {_REMEDY}")
    if stocks.groupby("year").size().min() < stocks.index.unique("country").size:
        raise InputError(f"In {table.label}, some countries lack years that others have. {_REMEDY}")
    return stocks


def _of_countries(rows: pd.DataFrame, countries: str | Iterable[str] | None) -> pd.DataFrame:
    if not countries:
        return rows
    held = sorted(set(rows.country))
    codes = [Regions(held).code(name) for name in parse_names(countries)]
    lacking = [code for code in codes if code not in held]
    if lacking:
        raise InputError(f"This table holds nothing of {listed(lacking)}. Choose from {listed(held, 20)}.")
    return rows[rows.country.isin(codes)]


def draw_stocks(stocks: pd.DataFrame, axes: Axes) -> None:
    """Draw the tonnes of each fate through time, stacked so that their top is all that has been used."""
    by_year = stocks.groupby("year").sum()
    if len(by_year) < 2:
        raise InputError("The stocks are drawn through time, and this table has one year. Estimate more years.")
    years = by_year.index.to_numpy(int)
    colours = [colour for _, colour in _FATES.values()]
    areas = axes.stackplot(years, by_year[list(_FATES)].to_numpy().T, colors=colours, linewidth=0)
    keys: Keys = [(area, name) for area, (name, _) in zip(areas, _FATES.values(), strict=True)]
    legend_beside(axes, keys[::-1])
    tick_whole_years(axes, years)
    axes.set_xlim(years[0], years[-1])
    last = by_year.iloc[-1]
    amounts = f"By {years[-1]}: {readable(last.used_t)} t used, of which {readable(last.emitted_t)} t emitted to air"
    finish(axes, f"PCB put into use in {_place(stocks)}, and what became of it\n{amounts}", "tonnes")
    set_caption(axes, MODELLED)


def _place(stocks: pd.DataFrame) -> str:
    countries = stocks.index.unique("country")
    if len(countries) > _MOST_NAMED:
        return f"{len(countries)} countries"
    return listed(map(country_name, countries))
