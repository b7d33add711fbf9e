"""Tables of monthly, weekday and hourly factors."""

import calendar
from dataclasses import dataclass
from functools import partial

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.sectors import source_name
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.files import shipped_table
from gridpcb.core.types import TableSource
from gridpcb.readers.layout import Layout, as_text
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Table

_COLUMNS = {
    "period": [],
    "index": [],
    "factor": [],
    "source": ["sector", "nfr", "nfr code", "gnfr"],
    "country": ["country code", "country name", "iso", "iso2", "iso3", "region"],
}
_LAYOUT = Layout("time factors", _COLUMNS, ["period", "index", "factor"], reads_other_columns=True)
_REMARKS = ("note", "notes", "comment", "comments", "reference", "description")
_EVERY_COUNTRY = ""
_INDICES = {"month": range(1, 13), "weekday": range(1, 8), "hour": range(24)}
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_WEEKDAYS = {name.lower(): number for number, name in enumerate(calendar.day_abbr, 1)}

BySource = dict[str, tuple[float, ...]]


@dataclass(frozen=True, kw_only=True)
class FactorSets:
    """Whole sets of factors, by the source that their rows name. Rows that name none stand under "all"."""

    month: BySource
    weekday: BySource
    hour: BySource


@dataclass(frozen=True, kw_only=True)
class TimeFactors:
    general: FactorSets  # of the rows that name no country
    by_country: dict[str, FactorSets]
    is_shipped: bool = False


def tno_factors() -> TimeFactors:
    """By GNFR sector. That TNO's hour 1 starts at midnight, local time, is our assumption."""
    sets: dict[str, BySource] = {period: {} for period in _INDICES}
    for row in shipped_table("time_factors_tno.csv").itertuples():
        sets[row.period][row.source] = tuple(map(float, row.factors.split()))
    general = FactorSets(month=sets["month"], weekday=sets["weekday"], hour=sets["hour"])
    return TimeFactors(general=general, by_country={}, is_shipped=True)


def read_time_factors(source: TableSource, reading: Reading, regions: Regions) -> TimeFactors:
    table = read_one(source, _LAYOUT, reading)
    _warn_of_unread_columns(table)
    rows = _rows(table, regions)
    problems = Problems()
    general = _sets(rows[rows.country == _EVERY_COUNTRY], f"{table.label}:", problems)
    by_country = {}
    for country, own in rows[rows.country != _EVERY_COUNTRY].groupby("country"):
        by_country[str(country)] = _sets(own, f"{table.label}: in {country},", problems)
    problems.raise_any()
    return TimeFactors(general=general, by_country=by_country)


def _warn_of_unread_columns(table: Table) -> None:
    unread = [title for title in table.unread() if title.lower() not in _REMARKS]
    if unread:
        warn(
            f"{table.label}: the columns {listed(map(repr, unread))} are not read. Factors can differ only by source "
            "and country, and hold for every pollutant and year."
        )


def _rows(table: Table, regions: Regions) -> pd.DataFrame:
    table.cells["index"] = [_numbered(cell) for cell in table.cells["index"]]
    rows = pd.DataFrame(
        {
            "period": table.text("period", _period, blank=None),
            "source": table.text("source", source_name, blank="all"),
            "country": table.text("country", partial(_country, regions), blank=_EVERY_COUNTRY),
            "index": table.numbers("index", blank=None),
            "factor": table.numbers("factor", blank=None, small=True),
        }
    )
    table.problems.raise_any()
    return rows


def _country(regions: Regions, text: str) -> str:
    if text.lower() == "all":
        return _EVERY_COUNTRY
    return regions.code(text)


def _sets(rows: pd.DataFrame, where: str, problems: Problems) -> FactorSets:
    sets: dict[str, BySource] = {period: {} for period in _INDICES}
    for (period, name), own in rows.sort_values("index").groupby(["period", "source"]):
        with problems.attempt():
            sets[period][name] = _whole_set(own, period, f"{where} the {period} factors for {name}")
    return FactorSets(month=sets["month"], weekday=sets["weekday"], hour=sets["hour"])


def _numbered(cell: object) -> object:
    """The number of a month or weekday that is given by name."""
    name = as_text(cell).lower()[:3]
    return _MONTHS.get(name) or _WEEKDAYS.get(name) or cell


def _period(text: str) -> str:
    if text.lower() not in _INDICES:
        raise InputError(f"it is not a period. Write one of {listed(_INDICES)}.")
    return text.lower()


def _whole_set(rows: pd.DataFrame, period: str, label: str) -> tuple[float, ...]:
    wanted = list(_INDICES[period])
    found = list(rows["index"])
    if found != wanted or not rows.factor.any():
        indices = ", ".join(f"{index:g}" for index in found)
        raise InputError(
            f"{label} need one row for each of {wanted[0]} to {wanted[-1]}, not all 0. They have: {indices}."
        )
    return tuple(rows.factor)
