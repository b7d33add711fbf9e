"""Read national totals from plain tables and official layouts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from gridpcb.codes.countries import DOMAIN_PARTS, SHAPELESS, is_sum_of_countries
from gridpcb.codes.pollutants import (
    HG,
    PCB,
    includes_compounds,
    is_compounds_alone,
    is_pcb,
    pollutant_key,
    pollutant_label,
    pollutant_name,
)
from gridpcb.codes.sectors import BUNKERS, LANDFILL, LANDFILL_CODE, UNALLOCATED, is_memo_item, source_name
from gridpcb.core.arrays import Mask, Texts
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.guessing import guess_columns, settle_stated_values, warn_of_guesses
from gridpcb.readers.nomenclature import added_up, mark_parts, renamed_sources, translate_sources
from gridpcb.readers.official import prepare_official, read_any_layout, with_official_headers
from gridpcb.readers.selection import TotalsCondenser, is_of_unknown_other, is_total_or_memo, warn_of_related
from gridpcb.readers.site_columns import keep_releases_to_air
from gridpcb.readers.subtotals import are_sums_of_codes, counted_once, without_subtotals
from gridpcb.readers.tables.headers import Layout, Selection, TableFile, TableOptions, with_options
from gridpcb.readers.tables.opening import (
    once_for_all_sheets,
    refuse_broken_lines,
    refuse_unused_columns,
    warn_of_unread,
)
from gridpcb.readers.tables.table import (
    KEYS,
    ZERO_KEYS,
    Table,
    checked_years_made,
    notation_keys,
    relative_range,
    unit_factors,
)
from gridpcb.readers.wide_tables import is_wide_title, melt_totals
from gridpcb.schema.columns import TOTAL_KEY, TOTALS
from gridpcb.schema.estimate_methods import METHODS, STOCK_COLUMNS

# --- Selecting pollutants, countries and sources


@dataclass(frozen=True)
class WantedPollutants:
    """A run has one spelling for each pollutant that it takes."""

    spellings: dict[str, str]  # by pollutant_key

    def name(self, text: str) -> str:
        """Return the run's name for a pollutant, or an empty text if the run leaves it out."""
        return self.spellings.get(pollutant_key(text), "")


def wanted_pollutants(tables: Sequence[Table], named: list[str]) -> WantedPollutants:
    """Return the pollutants of a run: those that the user names; else PCB and Hg; else all that the tables hold."""
    if not any(len(table) for table in tables):
        raise InputError(f"{tables[0].label} has a header and no rows. Add the totals.")
    present = _present_pollutants(tables)
    wanted = _chosen(present, named)
    first_spellings = {pollutant_key(name): name for name in reversed(wanted)}
    return WantedPollutants(spellings=first_spellings)


def _present_pollutants(tables: Sequence[Table]) -> list[str]:
    names: list[str] = []
    for table in tables:
        names.extend(pd.unique(table.text("pollutant", pollutant_label)))
    return [name for name in dict.fromkeys(names) if name]


def _chosen(present: list[str], named: list[str]) -> list[str]:
    if named:
        return _named_among(present, named)
    return _usual_among(present)


def _named_among(present: list[str], named: list[str]) -> list[str]:
    """Return the tables' own spelling of each name, or the user's where the tables have only another name for it."""
    asked = {(name.casefold(), pollutant_key(name)) for name in named}  # the key tells Co from CO
    held = set(map(pollutant_key, present))
    wanted = [name for name in present if (name.casefold(), pollutant_key(name)) in asked]
    wanted += [name for name in named if pollutant_key(name) in held]
    if not wanted:
        raise InputError(f"The totals hold no {listed(named)}. Choose --pollutants from: {listed(present, 30)}.")
    return wanted


def _usual_among(present: list[str]) -> list[str]:
    wanted = [name for name in present if name in (PCB, HG)]
    if not wanted:
        return present
    if PCB not in present:
        wanted += filter(is_pcb, present)
    others = [name for name in present if name not in wanted]
    if others:
        warn(f"The totals also hold {listed(others)}, which this run leaves out. Name what you want with --pollutants.")
    return wanted


def keep_wanted_rows(table: Table, selection: Selection, wanted: WantedPollutants) -> None:
    """Keep only the table's rows for the run's pollutants and countries, without memo items or sums of countries.

    The rows for a metal's compounds are also marked, to be added to those of the metal.
    """
    warn_of_related(table, list(wanted.spellings.values()), selection)
    _keep_countries(table, selection)
    _leave_out(table, table.text("pollutant", wanted.name, blank=None) == "", "other pollutants")
    table.text("country", selection.regions.code, blank=None)
    keep_releases_to_air(table)
    _drop_memo_items(table, selection)
    _warn_of_domain_parts(table, selection)
    _mark_compounds(table)


def _leave_out(table: Table, rows: Mask, cause: str) -> None:
    """Drop some rows, and note the totals and memo items among them apart, so that no mass is told twice."""
    is_sum = is_total_or_memo(table)
    table.note_left_out(rows & ~is_sum, cause)
    table.note_left_out(rows & is_sum, f"national totals and memo items of {cause}")
    table.keep(~rows)


def _mark_compounds(table: Table) -> None:
    """Mark a metal's compounds to be added to the metal, unless the table also has a name that includes both."""
    written = pd.unique(table.text("pollutant"))
    whole = {pollutant_name(text) for text in written if includes_compounds(text)}
    compounds = [text for text in written if is_compounds_alone(text) and pollutant_name(text) not in whole]
    if compounds:
        is_compounds = table.matching("pollutant", compounds.__contains__) != ""
        mark_parts(table, np.where(is_compounds, "compounds", "").astype(object))


def _drop_memo_items(table: Table, selection: Selection) -> None:
    """Drop the memo items. International bunkers are such for a country, but are all that seas and the air emit."""
    sources = table.text("source")
    is_of_country = table.matching("country", lambda text: selection.regions.find(text) not in SHAPELESS) != ""
    is_memo = table.matching("source", lambda text: is_memo_item(source_name(text))) != ""
    is_memo |= is_of_country & (table.matching("source", BUNKERS.__contains__) != "")
    if is_memo.any():
        items = listed(sources[is_memo])
        warn(f"{table.label}: memo items are no part of a national total, and were left out: {items}.")
        table.leave_out(is_memo, "memo items")


def _keep_countries(table: Table, selection: Selection) -> None:
    """Drop the rows of countries that the run leaves out.

    With no country chosen, or if it may be a chosen one misspelt, an unknown name stays, to be refused.
    """
    regions = selection.regions
    sums = table.matching("country", lambda text: is_sum_of_countries(text) and regions.find(text) not in regions.codes)
    is_sum = sums != ""
    if is_sum.any() and not selection.countries:
        names = listed(sorted(set(sums[is_sum])))
        warn(f"{table.label}: {names} repeat the totals of their members, and were left out.")
    _leave_out(table, is_sum, "sums of countries")
    if not selection.countries:
        return
    is_unknown = is_of_unknown_other(table, selection.countries, regions)
    if is_unknown.any():
        names = listed(table.text("country")[is_unknown])
        warn(f"{table.label}: these are not known countries, and were passed over: {names}.")
        _leave_out(table, is_unknown, "unknown countries")
    is_other = table.matching("country", lambda text: regions.find(text) not in (None, *selection.countries)) != ""
    _leave_out(table, is_other, "other countries")


def _warn_of_domain_parts(table: Table, selection: Selection) -> None:
    written = pd.unique(table.text("country", str.upper))
    parts = DOMAIN_PARTS.intersection(written) - set(selection.regions.codes)
    if parts:
        warn(
            f"{table.label}: the EMEP codes {listed(sorted(parts))} were read as whole countries. "
            "If they cover only the part within the grid, name these countries with --inside-grid."
        )


# --- Reading totals


_PLAIN = Layout(
    what="totals",
    columns={
        "country": ["country code", "iso2", "iso3", "iso", "country name", "party", "region"],
        "year": ["reporting year"],
        "source": ["sector code", "nfr code", "nfr", "sector", "gnfr", "gnfr code", "category", "source name"],
        "pollutant": ["pollutant name", "substance"],
        "emission": ["emissions"],
        "unit": ["units"],
        "medium": [],
        "notation": [],
        "low": [],
        "high": [],
        "error": ["error group"],
        "method": [],
        "profile": [],
        "made": ["year made"],
    },
    required=["country", "year", "pollutant", "emission", "unit"],
    dispensable=["medium"],
    is_wide_title=is_wide_title,
)
_IPCC_HEADERS = ["ipcc 2006", "ipcc 2006 code", "ipcc 1996", "ipcc 1996 code", "ipcc", "ipcc code", "ipcc sector"]
_VAGUE_HEADERS = {  # these rank last
    "emission": ["value", "amount"],
    "source": ["nfr09", "gnfr09", "snap", "snap code", "snap sector", "nfr14", *_IPCC_HEADERS],
}
TOTALS_LAYOUT = with_official_headers(_PLAIN).plus(_VAGUE_HEADERS)

_WRITTEN_CODE = "written code"  # a column with the sources as they stood before any translation
_MOST_REPEATS_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class Totals:
    """The totals of all inputs come with a description of each input, and the source codes that were translated."""

    rows: pd.DataFrame
    descriptions: list[str]  # one for each input
    renamed: dict[str, str]  # the new name of each code of another nomenclature


def read_totals(
    sources: Sequence["TableSource | TableFile"], table_options: TableOptions, selection: Selection
) -> Totals:
    """Return the checked totals of all inputs, with one row for each country, pollutant, source and year.

    ``kg`` is NaN where it is unknown. ``low`` and ``high`` are the 95 % range, as multiples of ``kg``.
    """
    problems = Problems()
    tables = []
    for file in with_options(sources, table_options):
        with problems.attempt():
            tables += _long_tables(file, selection)
    if not problems.found:
        refuse_unused_columns(tables, table_options)
    frames = _readable_rows(tables, selection, problems)
    if frames:
        given = pd.concat(frames, ignore_index=True)
        given = given.assign(source=one_spelling(given.source), number=given.index)
        with problems.attempt():
            _refuse_repeats(given)
    if problems.found:
        raise InputError(*once_for_all_sheets(problems.found))
    totals = counted_once(given.copy(deep=True)).assign(base_year=np.nan)
    _note_sums(tables, given, totals)
    renamed = renamed_sources(tables, set(totals.source.unique()))
    rows = TOTALS.conform(totals.drop(columns=["file", "row", "number"]))
    return Totals(rows=rows, descriptions=_descriptions(tables), renamed=renamed)


def _note_sums(tables: list[Table], given: pd.DataFrame, counted: pd.DataFrame) -> None:
    """Note on each table the national totals that stood beside their sectors, and do not count themselves."""
    sums = given[~given.number.isin(counted.number[counted.source != UNALLOCATED])]
    for table in tables:
        _note_left_out(table, sums[sums.file == table.label], "totals beside their sectors")


def _note_left_out(table: Table, rows: pd.DataFrame, cause: str) -> None:
    if len(rows):
        masses = rows.groupby("pollutant", as_index=False).kg.agg(rows="size", kg="sum")
        table.notes.left_out.append(masses.assign(cause=cause))


def one_spelling(names: pd.Series) -> pd.Series:
    """Return the names, with those that differ only in letter case in the spelling that comes first."""
    first: dict[str, str] = {}
    spellings = {}
    for name in names.unique():
        spellings[name] = first.setdefault(name.casefold(), name)
    return names.map(spellings)


def _descriptions(tables: list[Table]) -> list[str]:
    """Return a description of each file. A workbook is described by its last sheet."""
    forms = {}
    for table in tables:
        forms[table.sheet.file] = table.describe()
    return [f"{file}: {form}" for file, form in forms.items()]


def _long_tables(file: TableFile, selection: Selection) -> list[Table]:
    """Return tables with one emission a row, whether the input is long, wide or has a sheet a year."""
    tables = read_any_layout(file.source, TOTALS_LAYOUT, file.table_options, selection, TotalsCondenser(selection))
    for table in tables:
        refuse_broken_lines(table)
    tables = [table for table in tables if len(table)] or tables
    for table in tables:
        if _is_estimate(table):
            table.ignore_columns(table.find_unread(*STOCK_COLUMNS, "leak_kg"))
        settle_stated_values(table, selection)
        table.forget("medium")  # which may stand between low and high, so that its values must show it
        guess_columns(table, ["country", "medium"], selection)
        layouts = prepare_official(table)
        melt_totals(table, selection)
        if re.fullmatch(r"\d{4}", table.sheet.name):
            table.fill("year", table.sheet.name)
        warn_of_guesses(table)
        warn_of_unread(table)
        table.require("country", "year", "pollutant", "emission")
        if "source" in table and all(layout.may_have_subtotals for layout in layouts):
            table.cells[_WRITTEN_CODE] = table.cells["source"]
        translate_sources(table)
    return tables


def _readable_rows(tables: list[Table], selection: Selection, problems: Problems) -> list[pd.DataFrame]:
    """Return the wanted rows of each sound table, and add what is wrong with the others to ``problems``."""
    if not tables:
        return []
    frames = []
    with problems.attempt():
        wanted = wanted_pollutants(tables, selection.pollutants)
        for table in tables:
            with problems.attempt():
                keep_wanted_rows(table, selection, wanted)
                frames.append(_sources_of(table, _converted(table, selection, wanted), selection))
    return frames


def _sources_of(table: Table, rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Return a table's rows with the parts of each total added up, and without the subtotals."""
    is_group = are_sums_of_codes(rows, table.text(_WRITTEN_CODE), is_translated=bool(table.renamed))
    parts = added_up(rows[~is_group].reset_index(drop=True), table.text("part")[~is_group])
    sources = without_subtotals(parts, table.label, selection.source_names)
    _note_left_out(table, pd.concat([rows[is_group], parts.drop(sources.index)]), "subtotals")
    return sources


def _converted(table: Table, selection: Selection, wanted: WantedPollutants) -> pd.DataFrame:
    """Return the table's cells as typed columns, converted in the order in which their problems are reported."""
    emissions = table.numbers("emission", blank=None, skip=KEYS)
    keys = notation_keys(table, could_be_key=np.isnan(emissions))
    low, high = relative_range(table, emissions)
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


def _is_estimate(table: Table) -> bool:
    """Return whether ``gridpcb estimate`` made a table. A compiler's own column of methods does not show that."""
    return table.has_header("factor_unit")


def _methods(table: Table) -> Texts:
    is_estimate = _is_estimate(table)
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
