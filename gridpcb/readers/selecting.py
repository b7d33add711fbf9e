"""Which rows of the totals a run takes: its pollutants and countries, and no memo items."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.countries import DOMAIN_PARTS, is_sum_of_countries
from gridpcb.codes.pollutants import (
    HG,
    PCB,
    includes_compounds,
    is_compounds_alone,
    is_related,
    pollutant_key,
    pollutant_label,
    pollutant_name,
)
from gridpcb.codes.sectors import is_memo_item, source_name
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.parts import mark_parts
from gridpcb.readers.reading import Selection
from gridpcb.readers.table import Table


@dataclass(frozen=True)
class WantedPollutants:
    spellings: dict[str, str]  # by pollutant_key

    def name(self, text: str) -> str:
        """The run's name for a pollutant, or an empty text if the run leaves it out."""
        return self.spellings.get(pollutant_key(text), "")


def wanted_pollutants(tables: Sequence[Table], named: list[str]) -> WantedPollutants:
    """Those that the user names; else PCB and Hg; else all that the tables hold."""
    if not any(len(table) for table in tables):
        raise InputError(f"{tables[0].label} has a header and no rows. Add the totals.")
    present = _present_pollutants(tables)
    wanted = _chosen(present, named)
    _warn_of_related(present, wanted)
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
    """The tables' own spelling of each name, or the user's where the tables have only another name for it."""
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
    others = [name for name in present if name not in wanted]
    if others:
        warn(f"The totals also hold {listed(others)}, which this run leaves out. Name what you want with --pollutants.")
    return wanted


def _warn_of_related(present: list[str], wanted: list[str]) -> None:
    for pollutant in dict.fromkeys(wanted):
        related = [name for name in present if name not in wanted and is_related(name, pollutant)]
        if related:
            warn(
                f"The totals also hold {listed(map(repr, related))}, which was not counted as {pollutant}. "
                f"If it belongs to the total of {pollutant}, add it to that."
            )


def keep_wanted_rows(table: Table, selection: Selection, wanted: WantedPollutants) -> None:
    pollutants = table.text("pollutant", wanted.name, blank=None)
    table.keep(pollutants != "")
    _drop_memo_items(table)
    _keep_countries(table, selection)
    _warn_of_domain_parts(table, selection)
    _mark_compounds(table)


def _mark_compounds(table: Table) -> None:
    """A metal and its compounds add up, unless the table also has a name that includes both."""
    written = pd.unique(table.text("pollutant"))
    whole = {pollutant_name(text) for text in written if includes_compounds(text)}
    compounds = [text for text in written if is_compounds_alone(text) and pollutant_name(text) not in whole]
    if compounds:
        is_compounds = table.matching("pollutant", compounds.__contains__) != ""
        mark_parts(table, np.where(is_compounds, "compounds", "").astype(object))


def _drop_memo_items(table: Table) -> None:
    sources = table.matching("source", lambda text: is_memo_item(source_name(text)))
    is_memo = sources != ""
    if is_memo.any():
        items = listed(sources[is_memo])
        warn(f"{table.label}: memo items are no part of a national total, and were left out: {items}.")
        table.keep(~is_memo)


def _keep_countries(table: Table, selection: Selection) -> None:
    """Rows whose country cannot be read stay, so that their other problems are told too."""
    _drop_sums_of_countries(table, selection)
    if selection.countries:
        _drop_unknown_countries(table, selection)
    countries = table.text("country", selection.regions.code, blank=None)
    if selection.countries:
        table.keep(pd.Series(countries).isin([*selection.countries, ""]))


def _drop_sums_of_countries(table: Table, selection: Selection) -> None:
    regions = selection.regions
    sums = table.matching("country", lambda text: is_sum_of_countries(text) and regions.find(text) not in regions.codes)
    is_sum = sums != ""
    if is_sum.any() and not selection.countries:
        names = listed(sorted(set(sums[is_sum])))
        warn(f"{table.label}: {names} repeat the totals of their members, and were left out.")
    table.keep(~is_sum)


def _drop_unknown_countries(table: Table, selection: Selection) -> None:
    """They do not stop a run for other countries, unless one may be a chosen country misspelt."""

    def is_elsewhere(text: str) -> bool:
        is_unknown = selection.regions.find(text) is None and not text.startswith("#")
        return is_unknown and selection.regions.closest(text) not in selection.countries

    unknown = table.matching("country", is_elsewhere)
    is_unknown = unknown != ""
    if is_unknown.any():
        warn(f"{table.label}: these are not known countries, and were passed over: {listed(unknown[is_unknown])}.")
        table.keep(~is_unknown)


def _warn_of_domain_parts(table: Table, selection: Selection) -> None:
    written = pd.unique(table.text("country", str.upper))
    parts = DOMAIN_PARTS.intersection(written) - set(selection.regions.codes)
    if parts:
        warn(
            f"{table.label}: the EMEP codes {listed(sorted(parts))} were read as whole countries. "
            "If they cover only the part within the grid, name these countries with --inside-grid."
        )
