"""Which rows of the totals a run takes: its pollutants and countries, and no memo items."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from gridpcb.codes import sectors
from gridpcb.codes.countries import DOMAIN_PARTS, is_aggregate
from gridpcb.codes.pollutants import HG, PCB, pollutant_name
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.reading import Selection
from gridpcb.readers.table import Table


@dataclass(frozen=True)
class WantedPollutants:
    spellings: dict[str, str]  # by the name in lower case

    def name(self, text: str) -> str:
        """The run's name for a pollutant, or an empty text if the run leaves it out."""
        key = pollutant_name(text).casefold()
        return self.spellings.get(key, "")


def wanted_pollutants(tables: Sequence[Table], named: list[str]) -> WantedPollutants:
    """Those that the user names; else PCB and Hg; else all that the tables hold."""
    if not any(len(table) for table in tables):
        raise InputError(f"{tables[0].label} has a header and no rows. Add the totals.")
    wanted = _chosen(_present_pollutants(tables), named)
    first_spellings = {name.casefold(): name for name in reversed(wanted)}
    return WantedPollutants(spellings=first_spellings)


def _present_pollutants(tables: Sequence[Table]) -> list[str]:
    names: list[str] = []
    for table in tables:
        names.extend(pd.unique(table.text("pollutant", pollutant_name)))
    return [name for name in dict.fromkeys(names) if name]


def _chosen(present: list[str], named: list[str]) -> list[str]:
    if named:
        return _named_among(present, named)
    return _usual_among(present)


def _named_among(present: list[str], named: list[str]) -> list[str]:
    asked = {name.casefold() for name in named}
    wanted = [name for name in present if name.casefold() in asked]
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


def keep_wanted_rows(table: Table, selection: Selection, wanted: WantedPollutants) -> None:
    pollutants = table.text("pollutant", wanted.name, blank=None)
    table.keep(pollutants != "")
    _drop_memo_items(table)
    _keep_countries(table, selection)
    _warn_of_domain_parts(table, selection)


def _drop_memo_items(table: Table) -> None:
    sources = table.matching("source", lambda text: sectors.is_memo(sectors.source_name(text)))
    is_memo = sources != ""
    if is_memo.any():
        items = listed(sources[is_memo])
        warn(f"{table.label}: memo items are no part of a national total, and were left out: {items}.")
        table.keep(~is_memo)


def _keep_countries(table: Table, selection: Selection) -> None:
    """Rows whose country cannot be read stay, so that their other problems are told too."""
    countries = table.text("country", selection.regions.code, blank=None)
    present = pd.unique(countries)
    aggregates = [code for code in present if is_aggregate(code) and code not in selection.regions.codes]
    if aggregates and not selection.countries:
        warn(f"{table.label}: {listed(sorted(aggregates))} repeat the totals of their members, and were left out.")
    asked = selection.countries or present
    kept = [code for code in asked if code not in aggregates]
    table.keep(pd.Series(countries).isin([*kept, ""]))


def _warn_of_domain_parts(table: Table, selection: Selection) -> None:
    written = pd.unique(table.text("country", str.upper))
    parts = DOMAIN_PARTS.intersection(written) - set(selection.regions.codes)
    if parts:
        warn(
            f"{table.label}: the EMEP codes {listed(sorted(parts))} were read as whole countries. "
            "If they cover only the part within the grid, name these countries with --inside-grid."
        )
