"""National totals from plain tables and official layouts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import LANDFILL, LANDFILL_CODE, source_name
from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.amounts import KEYS, ZERO_KEYS, checked_years_made, notation_keys, unit_factors
from gridpcb.readers.layout import Layout
from gridpcb.readers.nomenclature import renamed_sources, translate_sources
from gridpcb.readers.official import prepare_official, read_any_layout, with_official_headers
from gridpcb.readers.opening import refuse_broken_lines
from gridpcb.readers.parts import added_up
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.selecting import WantedPollutants, keep_wanted_rows, wanted_pollutants
from gridpcb.readers.subtotals import without_subtotals
from gridpcb.readers.sums import counted_once
from gridpcb.readers.table import Table
from gridpcb.readers.workbooks import is_error
from gridpcb.schema.columns import TOTAL_KEY, TOTALS
from gridpcb.schema.estimate_methods import METHODS

_PLAIN = Layout(
    what="totals",
    columns={
        "country": ["country code", "iso2", "iso3", "iso", "country name", "party", "region"],
        "year": ["reporting year"],
        "source": ["sector code", "nfr code", "nfr", "sector", "gnfr", "gnfr code", "category", "source name"],
        "pollutant": ["pollutant name", "substance"],
        "emission": ["emissions"],
        "unit": ["units"],
        "notation": [],
        "low": [],
        "high": [],
        "error": ["error group"],
        "method": [],
        "profile": [],
        "made": ["year made"],
    },
    required=["country", "year", "pollutant", "emission", "unit"],
)
_VAGUE_HEADERS = {  # these rank last
    "emission": ["value", "amount"],
    "source": ["nfr09", "gnfr09", "snap", "snap code", "snap sector"],
}
TOTALS_LAYOUT = with_official_headers(_PLAIN).plus(_VAGUE_HEADERS)

_YEAR_HEADER = re.compile(r"([XY][_ ]?)?(?P<year>\d{4})(\.0)?", re.IGNORECASE)
_LIKE_A_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_MOST_REPEATS_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class Totals:
    rows: pd.DataFrame
    descriptions: list[str]  # one for each input
    renamed: dict[str, str]  # the new name of each code of another nomenclature


def read_totals(sources: Sequence[TableSource], reading: Reading, selection: Selection) -> Totals:
    """One row for each country, pollutant, source and year.

    ``kg`` is NaN where it is unknown. ``low`` and ``high`` are the 95 % range, as multiples of ``kg``.
    """
    problems = Problems()
    tables = []
    for source in sources:
        with problems.attempt():
            tables += _long_tables(source, reading, selection)
    frames = _readable_rows(tables, selection, problems)
    if frames:
        totals = pd.concat(frames, ignore_index=True)
        totals["source"] = one_spelling(totals.source)
        with problems.attempt():
            _refuse_repeats(totals)
    problems.raise_any()
    totals = counted_once(totals).assign(base_year=np.nan)
    renamed = renamed_sources(tables, set(totals.source.unique()))
    return Totals(rows=TOTALS.conform(totals), descriptions=_descriptions(tables), renamed=renamed)


def one_spelling(names: pd.Series) -> pd.Series:
    """Give names that differ only in letter case the spelling that comes first."""
    first: dict[str, str] = {}
    spellings = {}
    for name in names.unique():
        spellings[name] = first.setdefault(name.casefold(), name)
    return names.map(spellings)


def _descriptions(tables: list[Table]) -> list[str]:
    """One for each file. A workbook is described by its last sheet."""
    forms = {}
    for table in tables:
        file, _, _ = table.label.partition(", sheet ")
        forms[file] = table.describe()
    return [f"{file}: {form}" for file, form in forms.items()]


def _long_tables(source: TableSource, reading: Reading, selection: Selection) -> list[Table]:
    """Tables with one emission a row, whether the input has years as columns or a sheet a year."""
    tables = read_any_layout(source, TOTALS_LAYOUT, reading, selection)
    for table in tables:
        refuse_broken_lines(table)
    tables = [table for table in tables if len(table)] or tables
    for table in tables:
        prepare_official(table)
        if "emission" not in table and "year" not in table:
            _melt_year_columns(table)
        if re.fullmatch(r"\d{4}", table.sheet.name):
            table.fill("year", table.sheet.name)
        table.require("country", "year", "pollutant", "emission")
        translate_sources(table)
    return tables


def _melt_year_columns(table: Table) -> None:
    years = _years_by_place(table.header)
    if not years:
        return
    _warn_of_unread_years(table)
    long = table.cells.melt(
        id_vars=[name for name in table.cells.columns if isinstance(name, str)],
        value_vars=list(years),
        var_name="year",
        value_name="emission",
        ignore_index=False,
    )
    long["year"] = long.year.map(years)
    table.cells = long.sort_index(kind="stable")
    table.keep(table.text("emission") != "")
    table.titles |= {"year": "the headers", "emission": "the year columns"}


def _warn_of_unread_years(table: Table) -> None:
    others = [title for title in table.unread() if not _YEAR_HEADER.fullmatch(title)]
    doubtful = [title for title in others if _is_like_a_year(title)]
    if doubtful:
        warn(f"{table.label}: these columns were not read: {listed(doubtful)}. Head a year with its four digits alone.")


def _is_like_a_year(title: str) -> bool:
    return bool(_LIKE_A_YEAR.search(title) or is_error(title)) and not title.lower().startswith("ipcc")


def _years_by_place(header: list[str]) -> dict[int, str]:
    years = {}
    for place, title in enumerate(header):
        found = _YEAR_HEADER.fullmatch(title)
        if found:
            years[place] = found["year"]
    return years


def _readable_rows(tables: list[Table], selection: Selection, problems: Problems) -> list[pd.DataFrame]:
    """The wanted rows of each sound table. What is wrong with the others is added to ``problems``."""
    if not tables:
        return []
    frames = []
    with problems.attempt():
        wanted = wanted_pollutants(tables, selection.pollutants)
        for table in tables:
            with problems.attempt():
                keep_wanted_rows(table, selection, wanted)
                rows = added_up(_converted(table, selection, wanted), table.text("part"))
                frames.append(without_subtotals(rows, table.label, selection.source_names))
    return frames


def _converted(table: Table, selection: Selection, wanted: WantedPollutants) -> pd.DataFrame:
    """Columns are converted in the order in which their problems are told."""
    emissions = table.numbers("emission", blank=None, skip=KEYS)
    keys = notation_keys(table, could_be_key=np.isnan(emissions))
    low, high = _relative_range(table, emissions)
    kg = emissions * unit_factors(table, needed=keys == "")
    is_zero = np.isin(keys, list(ZERO_KEYS))
    frame = pd.DataFrame(
        {
            "country": table.text("country", selection.regions.code_or_blank),
            "pollutant": table.text("pollutant", wanted.name),
            "source": table.text("source", source_name),
            "year": table.years("year"),
            "kg": np.where(is_zero, 0, kg),
            "key": keys,
            "low": low,
            "high": high,
            "error": table.text("error"),
            "method": _methods(table),
            "profile": table.text("profile"),
            "made": table.text("made", checked_years_made),
            "file": table.label,
            "row": table.cells.index,
        }
    )
    table.problems.raise_any()
    return frame.assign(year=frame.year.astype(int))


def _relative_range(table: Table, emissions: Floats) -> tuple[Floats, Floats]:
    """Low and high, as multiples of the emission."""
    low = table.numbers("low")
    high = table.numbers("high")
    is_outside = (low > emissions) | (high < emissions)
    table.refuse(is_outside, "emission", "it lies outside its own low and high. Correct them.")
    is_one_sided = np.isnan(low) != np.isnan(high)
    table.refuse(is_one_sided, "low", "a range needs both low and high. Give both or neither.")
    scale = np.where(emissions > 0, emissions, np.nan)
    return low / scale, high / scale


def _methods(table: Table) -> Texts:
    is_estimate = table.has_header("factor_unit")  # a compiler's own column of methods does not make it one
    return table.matching("method", lambda text: is_estimate and text in METHODS)


def _refuse_repeats(totals: pd.DataFrame) -> None:
    if (totals.source == LANDFILL_CODE).any():
        sources = totals.source.replace(LANDFILL, LANDFILL_CODE)
        totals = totals.assign(source=sources)
    is_repeated = totals.duplicated(TOTAL_KEY, keep=False)
    if not is_repeated.any():
        return
    repeats = totals[is_repeated].groupby(TOTAL_KEY)
    problems = [_repeat_message(rows) for _, rows in islice(repeats, _MOST_REPEATS_NAMED)]
    if repeats.ngroups > len(problems):
        problems.append(f"{repeats.ngroups - len(problems)} more totals are given more than once.")
    raise InputError(*problems)


def _repeat_message(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    words = [first.country, str(first.year), first.source, first.pollutant]
    what = " ".join(word for word in words if word)
    places = [f"{total.file}, row {total.row}" for total in rows.itertuples()]
    return f"The total for {what} is given more than once: {listed(places, 4)}. Keep one, or add them up."
