"""Read tables of congener profiles, vertical profiles, temporal profiles and decline curves."""

import calendar
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import COUNT, congener_number, pollutant_name
from gridpcb.codes.sectors import source_name
from gridpcb.codes.text import slug
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.files import shipped_table
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.headers import Layout, TableOptions, as_text
from gridpcb.readers.tables.opening import read_one
from gridpcb.readers.tables.table import Table
from gridpcb.schema.columns import SERIES_KEY, TOTAL_KEY

# --- Congener profiles


SLACK = 0.02  # how far rounding may carry a printed profile's sum from 1
_LEAST_PERCENT = 10  # beside percentages, a smaller sum is taken for one of fractions
_CONGENER_LAYOUT = Layout(
    "congener", {"congener": ["pcb", "iupac", "congener id"]}, ["congener"], reads_other_columns=True
)


def read_compositions(source: TableSource, table_options: TableOptions) -> pd.DataFrame:
    """Return fractions with a row for each congener number and a column for each profile or Aroclor.

    NaN means "not analysed". Percentages are converted to fractions.
    """
    table = read_one(source, _CONGENER_LAYOUT, table_options)
    congeners = table.convert("congener", _congener, None, float)
    table.refuse(pd.Series(congeners).duplicated(), "congener", "it stands twice. Keep one row.")
    titles = _profile_titles(table)
    table.cells = table.cells.rename(columns=titles)
    columns = {title: table.numbers(title, small=True) for title in titles.values()}
    table.problems.raise_any()
    return _as_fractions(pd.DataFrame(columns, index=congeners.astype(int)), table.label)


def _congener(cell: object) -> int:
    number = congener_number(str(cell).removesuffix(".0"))
    if number is None:
        raise InputError(f"it is not a congener. Write a number from 1 to {COUNT}.")
    return number


def _profile_titles(table: Table) -> dict[int, str]:
    """Return the header of each column of numbers, by its position."""
    titles = {}
    remarks = []
    for position in table.cells.columns.drop("congener"):
        title = table.header[position]
        has_numbers = table.cells[position].astype(str).str.contains(r"\d").any()
        if title and has_numbers:
            titles[position] = title
        elif title:
            remarks.append(title)
    if remarks:
        warn(f"{table.label}: these columns hold no number, and are no profiles: {listed(remarks)}.")
    distinct = {slug(title) for title in titles.values()}
    if not titles or len(distinct) < len(titles):
        raise InputError(f"{table.label} needs one column for each profile, each with its own name.")
    return titles


def _as_fractions(profiles: pd.DataFrame, label: str) -> pd.DataFrame:
    sums = profiles.sum()
    if (sums <= 1 + SLACK).all():
        return profiles
    wrong = sums[~sums.between(_LEAST_PERCENT, (1 + SLACK) * 100)]
    if len(wrong):
        cases = listed(f"{name} adds up to {total:g}" for name, total in wrong.items())
        raise InputError(
            f"{label}: {cases}. "
            "Give fractions that add up to at most 1, or percentages that add up to at most 100, in all columns alike."
        )
    return profiles / 100


# --- Vertical profiles


_HEIGHT_COLUMNS = {
    "source": ["sector", "gnfr", "nfr", "nfr code"],
    "bottom": ["bottom_m"],
    "top": ["top_m"],
    "fraction": ["share"],
    "reference": ["note", "comment"],
}
_HEIGHT_LAYOUT = Layout("heights", _HEIGHT_COLUMNS, ["source", "bottom", "top", "fraction"])
_ROUNDING = 1e-9
_MOST_ROUNDED = 0.011  # what fractions that are printed to two digits may lack of 1


class Band(NamedTuple):
    """A band releases a fraction of a source's mass between two heights, in m above the ground.

    Mass is even within it; with no depth, it is one height.
    """

    bottom: float
    top: float
    fraction: float


Profile = tuple[Band, ...]


@dataclass(frozen=True, kw_only=True)
class VerticalProfiles:
    """A table of vertical profiles gives, for each source, the fraction of its mass in each band of height."""

    label: str
    by_source: dict[str, Profile]
    edges: list[float]  # all that the table names, from 0
    is_built_in: bool = False


@cache
def built_in_heights(name: str) -> VerticalProfiles:
    """Return the vertical profiles in the shipped table ``heights_<name>.csv``."""
    rows = shipped_table(f"heights_{name}.csv").rename(columns={"bottom_m": "bottom", "top_m": "top"})
    label = f"the {name.upper()} profiles"
    return VerticalProfiles(label=label, by_source=_profiles(rows, label), edges=_edges(rows), is_built_in=True)


def read_heights(source: TableSource, table_options: TableOptions) -> VerticalProfiles:
    """Return the vertical profiles in a user's table. Rows that name no source stand under "all"."""
    table = read_one(source, _HEIGHT_LAYOUT, table_options)
    rows = pd.DataFrame(
        {
            "source": table.text("source", source_name, blank="all"),
            "bottom": _metres(table, "bottom"),
            "top": _metres(table, "top"),
            "fraction": table.numbers("fraction", blank=None, small=True),
        }
    )
    table.refuse(rows.top <= rows.bottom, "top", "it is not above the bottom. Give each band a depth.")
    table.problems.raise_any()
    table.refuse(rows.duplicated(["source", "bottom"]), "bottom", "this band stands twice for one source. Keep one.")
    table.problems.raise_any()
    return VerticalProfiles(label=table.label, by_source=_profiles(rows, table.label), edges=_edges(rows))


def _metres(table: Table, name: str) -> Floats:
    unit = table.units.get(name, "m")
    if unit.lower() not in ("m", "metres", "meters"):
        raise InputError(f"{table.label}: the {name} is in {unit!r}. Give it in m above the ground.")
    return table.numbers(name, blank=None)


def _edges(rows: pd.DataFrame) -> list[float]:
    return sorted({0.0, *rows.bottom, *rows.top})


def _profiles(rows: pd.DataFrame, label: str) -> dict[str, Profile]:
    """Return each source's bands with fractions scaled to sum to 1, and refuse sums beyond rounding."""
    problems = Problems()
    profiles = {}
    for source, own in rows.groupby("source"):
        whole = own.fraction.sum()
        said = f"{label}: the fractions of {source} add up to {whole:.6g}"
        if abs(whole - 1) > _MOST_ROUNDED:
            problems.add(f"{said}. Make them add up to 1.")
            continue
        if abs(whole - 1) > _ROUNDING:
            warn(f"{said}, and were scaled to 1.")
        profiles[source] = tuple(map(Band, own.bottom, own.top, own.fraction / whole))
    problems.raise_any()
    return profiles


# --- Temporal profiles


_TIME_FACTOR_COLUMNS = {
    "period": [],
    "index": [],
    "factor": [],
    "source": ["sector", "nfr", "nfr code", "gnfr"],
    "country": ["country code", "country name", "iso", "iso2", "iso3", "region"],
}
_TIME_FACTOR_LAYOUT = Layout(
    "time factors", _TIME_FACTOR_COLUMNS, ["period", "index", "factor"], reads_other_columns=True
)
_REMARKS = ("note", "notes", "comment", "comments", "reference", "description")
_EVERY_COUNTRY = ""
_INDICES = {"month": range(1, 13), "weekday": range(1, 8), "hour": range(24)}
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_WEEKDAYS = {name.lower(): number for number, name in enumerate(calendar.day_abbr, 1)}

BySource = dict[str, tuple[float, ...]]


@dataclass(frozen=True, kw_only=True)
class FactorSets:
    """Complete sets of monthly, weekday and hourly factors are held by the source that their rows name.

    Rows that name none stand under "all". The sets start with January, Monday and hour 0.
    """

    month: BySource
    weekday: BySource
    hour: BySource


@dataclass(frozen=True, kw_only=True)
class TimeFactors:
    """A table of temporal profiles has general factors, and may have others for single countries."""

    general: FactorSets  # of the rows that name no country
    by_country: dict[str, FactorSets]
    is_shipped: bool = False


def tno_factors() -> TimeFactors:
    """Return TNO's monthly, weekday and hourly factors by GNFR sector.

    That TNO's hour 1 starts at midnight, local time, is our assumption.
    """
    sets: dict[str, BySource] = {period: {} for period in _INDICES}
    for row in shipped_table("time_factors_tno.csv").itertuples():
        sets[row.period][row.source] = tuple(map(float, row.factors.split()))
    general = FactorSets(month=sets["month"], weekday=sets["weekday"], hour=sets["hour"])
    return TimeFactors(general=general, by_country={}, is_shipped=True)


def read_time_factors(source: TableSource, table_options: TableOptions, regions: Regions) -> TimeFactors:
    """Return the monthly, weekday and hourly factors in a user's table, by country and source."""
    table = read_one(source, _TIME_FACTOR_LAYOUT, table_options)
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
    """Return the number of a month or weekday that is given by name, and any other cell as it is."""
    name = as_text(cell).lower()[:3]
    return _MONTHS.get(name) or _WEEKDAYS.get(name) or cell


def _period(text: str) -> str:
    if text.lower() not in _INDICES:
        raise InputError(f"it is not a period. Write one of {listed(_INDICES)}.")
    return text.lower()


def _whole_set(rows: pd.DataFrame, period: str, label: str) -> tuple[float, ...]:
    """Return the factors of one period, or raise an InputError if its indices are wrong or all factors are 0."""
    wanted = list(_INDICES[period])
    found = list(rows["index"])
    if found != wanted or not rows.factor.any():
        indices = ", ".join(f"{index:g}" for index in found)
        raise InputError(
            f"{label} need one row for each of {wanted[0]} to {wanted[-1]}, not all 0. They have: {indices}."
        )
    return tuple(rows.factor)


# --- Decline curves


_DECLINE_COLUMNS = ("year", "factor", "country", "source", "pollutant")
_DECLINE_LAYOUT = Layout("decline", {name: [] for name in _DECLINE_COLUMNS}, ["year", "factor"])


@dataclass(frozen=True, kw_only=True)
class TableCurve:
    """A curve holds the decline factors by year of one country, pollutant and source.

    An empty name stands for all.
    """

    label: str
    country: str
    pollutant: str
    source: str
    points: dict[float, float]  # year -> factor


def read_decline_table(path: str, regions: Regions, table_options: TableOptions) -> list[TableCurve]:
    """Return a curve for each country, pollutant and source in a table of decline factors by year.

    Only the columns year and factor are required.
    """
    table = read_one(path, _DECLINE_LAYOUT, table_options)
    rows = pd.DataFrame(
        {
            "year": table.years("year"),
            "factor": table.numbers("factor", blank=None, small=True),
            "country": table.text("country", regions.code),
            "pollutant": table.text("pollutant", pollutant_name),
            "source": table.text("source", source_name),
        }
    )
    is_repeat = rows.duplicated(TOTAL_KEY) & rows.year.notna()
    table.refuse(is_repeat, "year", "it stands twice for one curve. Keep one.")
    table.problems.raise_any()
    curves = []
    for (country, pollutant, source), own in rows.groupby(SERIES_KEY, sort=False):
        points = dict(zip(own.year, own.factor, strict=True))
        curves.append(TableCurve(label=table.label, country=country, pollutant=pollutant, source=source, points=points))
    return curves
