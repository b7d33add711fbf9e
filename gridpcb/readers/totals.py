"""National totals from plain tables, EEA tables, WebDab exports and Annex I workbooks, told apart by content."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes import sectors
from gridpcb.codes.countries import DOMAIN_PARTS, is_aggregate
from gridpcb.codes.pollutants import HG, PCB, pollutant_name
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.readers import amounts
from gridpcb.readers.official import annex
from gridpcb.readers.opening import from_sheets, load_sheets, read_tables, refuse_broken_lines
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.sums import counted_once
from gridpcb.readers.table import Layout, Table
from gridpcb.schema import columns
from gridpcb.schema.columns import TOTAL_KEY

TOTALS = Layout(
    "totals",
    {
        "country": ["country code", "iso2", "iso3", "iso", "country name", "party", "region"],
        "year": ["reporting year"],
        "source": ["sector code", "nfr code", "nfr", "sector", "gnfr", "gnfr code", "category", "source name"],
        "pollutant": ["pollutant name", "substance"],
        "emission": ["emissions", "number/flag", "value", "amount"],
        "unit": ["units"],
        "notation": [],
        "low": [],
        "high": [],
        "error": ["error group"],
        "method": [],
        "profile": [],
        "made": ["year made"],
    },
    ["country", "year", "pollutant", "emission", "unit"],
)
METHODS = ("tier1", "simple", "detailed", "mercury", "buildings")


def read_totals(sources: Sequence[Any], reading: Reading, selection: Selection) -> tuple[pd.DataFrame, list[str]]:
    """One row for each country, pollutant, source and year, and a description of each input.

    ``kg`` is NaN where it is unknown. ``low`` and ``high`` are the 95 % range, as multiples of ``kg``.
    """
    problems, tables = Problems(), []
    for source in sources:
        with problems.attempt():
            tables += [_long(table) for table in _tables(source, reading, selection)]
    frames = []
    if tables:
        with problems.attempt():
            wanted = _wanted_pollutants(tables, selection.pollutants)
            for table in tables:
                with problems.attempt():
                    frames.append(_rows(table, selection, wanted))
    if frames:
        totals = pd.concat(frames, ignore_index=True)
        totals["source"] = one_spelling(totals.source)
        with problems.attempt():
            _refuse_repeats(totals)
    problems.raise_any()
    forms = {table.label.split(", sheet ")[0]: table.describe() for table in tables}
    return columns.TOTALS.conform(counted_once(totals).assign(base_year=np.nan)), [
        f"{label}: {form}" for label, form in forms.items()
    ]


def one_spelling(names: pd.Series) -> pd.Series:
    """Give names that differ only in letter case the spelling that comes first."""
    first: dict[str, str] = {}
    return names.map({name: first.setdefault(name.casefold(), name) for name in names.unique()})


def _tables(source: Any, reading: Reading, selection: Selection) -> list[Table]:
    if isinstance(source, pd.DataFrame):
        return read_tables(source, TOTALS, reading)
    sheets = load_sheets(source, "totals", reading)
    official = [sheet for sheet in sheets if annex.units_row(sheet)]
    if official:
        return [annex.annex_table(sheet, TOTALS, reading, selection.regions, selection.countries) for sheet in official]
    return from_sheets(sheets, TOTALS, reading)


def _long(table: Table) -> Table:
    """Give the table one emission a row, whether it has years as columns or a sheet a year."""
    refuse_broken_lines(table)
    if table.has_header("number/flag") and "year" in table:
        _prepare_webdab(table)
    years = {
        k: found[1] for k, title in enumerate(table.header) if (found := re.fullmatch(r"[XY]?(\d{4})(\.0)?", title))
    }
    if years and "emission" not in table and "year" not in table:
        named = [name for name in table.cells.columns if isinstance(name, str)]
        long = table.cells.melt(named, list(years), "year", "emission", ignore_index=False)
        table.cells = long.assign(year=long.year.map(years)).sort_index(kind="stable")
        table.keep(table.text("emission") != "")
        table.titles |= {"year": "the headers", "emission": "the year columns"}
    if re.fullmatch(r"\d{4}", table.sheet.name):
        table.fill("year", table.sheet.name)
    table.require("country", "year", "pollutant", "emission")
    return table


def _prepare_webdab(table: Table) -> None:
    table.expect_points("emission")
    projected = table.text("year", lambda text: text if re.fullmatch(r"\d{4}p", text) else "")
    if projected.any():
        warn(
            f"{table.label}: projections were left out ({listed(sorted(projected[projected != '']))}). To use one, "
            "remove its p."
        )
    table.keep(projected == "")


def _wanted_pollutants(tables: list[Table], named: list[str]) -> dict[str, str]:
    """The pollutants to keep, by their names in lower case."""
    present = list(
        dict.fromkeys(name for t in tables for name in pd.unique(t.text("pollutant", pollutant_name)) if name)
    )
    if not any(map(len, tables)):
        raise InputError(f"{tables[0].label} has a header and no rows. Add the totals.")
    asked = {name.casefold() for name in named}
    wanted = [name for name in present if (name.casefold() in asked if named else name in (PCB, HG))]
    if not named and not wanted:
        wanted = present
    if not named and len(wanted) < len(present):
        others = listed(name for name in present if name not in wanted)
        warn(f"The totals also hold {others}, which this run leaves out. Name what you want with --pollutants.")
    if named and not wanted:
        raise InputError(f"The totals hold no {listed(named)}. Choose --pollutants from: {listed(present, 30)}.")
    return {name.casefold(): name for name in reversed(wanted)}


def _rows(table: Table, selection: Selection, wanted: dict[str, str]) -> pd.DataFrame:
    def pollutant(text: str) -> str:
        return wanted.get(pollutant_name(text).casefold(), "")

    table.keep(table.text("pollutant", pollutant, blank=None) != "")
    memo = table.text("source", lambda text: text if sectors.is_memo(sectors.source_name(text)) else "")
    if memo.any():
        warn(
            f"{table.label}: memo items are no part of a national total, and were left out: {listed(memo[memo != ''])}."
        )
    table.keep(memo == "")
    _select_countries(table, selection)

    is_estimate = table.has_header("factor_unit")  # a compiler's own column of methods does not make it one
    if "notation" in table:
        table.cells["emission"] = table.cells["emission"].where(table.text("emission") != "", table.cells["notation"])
    key = amounts.notation_keys(table)
    emission = table.numbers("emission", blank=None, skip=amounts.KEYS)
    low, high = table.numbers("low"), table.numbers("high")
    table.refuse(
        (low > emission) | (high < emission), "emission", "it lies outside its own low and high. Correct them."
    )
    table.refuse(np.isnan(low) != np.isnan(high), "low", "a range needs both low and high. Give both or neither.")
    kg = emission * amounts.unit_factors(table, key == "")
    scale = np.where(emission > 0, emission, np.nan)
    frame = pd.DataFrame(
        {
            "country": table.text("country", lambda text: selection.regions.find(text) or ""),
            "pollutant": table.text("pollutant", pollutant),
            "source": table.text("source", sectors.source_name),
            "year": table.years("year"),
            "kg": np.where(np.isin(key, list(amounts.ZERO_KEYS)), 0, kg),
            "key": key,
            "low": low / scale,
            "high": high / scale,
            "error": table.text("error"),
            "method": table.text("method", lambda text: text if is_estimate and text in METHODS else ""),
            "profile": table.text("profile"),
            "made": table.text("made", amounts.checked_years_made),
            "file": table.label,
            "row": table.cells.index,
        }
    )
    table.problems.raise_any()
    return frame.astype({"year": int})


def _select_countries(table: Table, selection: Selection) -> None:
    country = table.text("country", selection.regions.code, blank=None)
    codes = pd.unique(country)
    aggregates = [code for code in codes if is_aggregate(code) and code not in selection.regions.codes]
    if aggregates and not selection.countries:
        warn(f"{table.label}: {listed(sorted(aggregates))} repeat the totals of their members, and were left out.")
    kept = [code for code in selection.countries or codes if code not in aggregates]
    table.keep(pd.Series(country).isin([*kept, ""]))
    parts = DOMAIN_PARTS.intersection(pd.unique(table.text("country", str.upper))) - set(selection.regions.codes)
    if parts:
        warn(
            f"{table.label}: the EMEP codes {listed(sorted(parts))} were read as whole countries. "
            "If they cover only the part within the grid, name these countries with --inside-grid."
        )


def _refuse_repeats(totals: pd.DataFrame) -> None:
    totals = totals.assign(
        source=totals.source.replace(sectors.LANDFILL, "5A") if (totals.source == "5A").any() else totals.source
    )
    repeated = totals[totals.duplicated(TOTAL_KEY, keep=False)]
    problems = []
    for (country, pollutant, source, year), rows in repeated.sort_values(TOTAL_KEY).head(40).groupby(TOTAL_KEY):
        places = listed((f"{file}, row {row}" for file, row in zip(rows.file, rows.row, strict=True)), 4)
        what = " ".join(filter(None, (country, str(year), source, pollutant)))
        problems.append(f"The total for {what} is given more than once: {places}. Keep one, or add them up.")
    if problems:
        raise InputError(*problems[:10])
