"""Sites from plain tables, vector files and official registers."""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes import sectors
from gridpcb.codes.activities import activity_code
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers import amounts, official
from gridpcb.readers.layout import Layout
from gridpcb.readers.official.base import SiteRules
from gridpcb.readers.opening import refuse_broken_lines
from gridpcb.readers.positions import POSITION_COLUMNS, LocatedTable, has_geometry, located_tables, positions
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.table import Table
from gridpcb.schema import columns
from gridpcb.schema.columns import NO_FACILITY, OTHER_POLLUTANT

_PLAIN = Layout(
    what="sites",
    columns={
        "name": ["site", "site name", "facility name", "facility"],
        "id": [],
        **POSITION_COLUMNS,
        "country": ["country code", "country name", "iso2", "iso3"],
        "year": ["reporting year"],
        "source": ["sector", "nfr", "nfr code", "gnfr"],
        "activity": [],
        "medium": [],
        "pollutant": ["pollutant name", "substance"],
        "emission": ["emissions"],
        "unit": ["units"],
        "capacity": [],
        "opened": ["opening year", "year opened"],
        "closed": ["closure year", "closing year", "year closed"],
        "state": [],
        "profile": [],
        "made": ["year made"],
    },
    required=["name", "lon", "lat", "source"],
)
_VAGUE_HEADERS = {"emission": ["amount"]}  # these rank last
SITES = official.with_headers(_PLAIN).plus(_VAGUE_HEADERS)

_LIKE_EMISSION = re.compile(r"(?<![a-z])(pcbs?|hg|mercury|emis\w*|releases?)(?![a-z])", re.IGNORECASE)
_LAST_YEAR_OF_OPERATION = 9999


@dataclass(frozen=True)
class _Sites:
    """The converted rows of one table, and what their cells held."""

    frame: pd.DataFrame
    keys: Texts  # the notation key in place of each emission
    lacks_emission: Mask  # never true for a pollutant that the run leaves out
    has_unit: Mask  # in its own cell, not in a header


def read_sites(
    sources: Sequence[TableSource], reading: Reading, selection: Selection, crs: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """One row for each site, pollutant and year, and a description of each input.

    ``kg`` is NaN for a site that shares its source's total. Files with the same columns share a ``register`` number.
    Rows of other pollutants stay, as ``OTHER_POLLUTANT``: they show which facilities there are, and how large.
    """
    problems = Problems()
    frames: list[pd.DataFrame] = []
    descriptions = []
    registers: dict[tuple[str, ...], int] = {}
    for source in sources:
        with problems.attempt():
            for table, points in _tables(source, reading, selection, crs):
                descriptions.append(f"{table.label}: {table.describe()}")
                titles = tuple(sorted(table.titles.values()))
                register = registers.setdefault(titles, len(registers))
                frame = _rows(table, points, selection, crs)
                frames.append(frame.assign(file=len(frames), register=register, until=np.nan, facility=NO_FACILITY))
    problems.raise_any()
    sites = pd.concat(frames, ignore_index=True)
    return columns.SITES.conform(sites), descriptions


def _tables(source: TableSource, reading: Reading, selection: Selection, crs: str | None) -> list[LocatedTable]:
    if has_geometry(source):
        return located_tables(source, SITES, reading, crs)
    tables = official.read_tables(source, SITES, reading, selection)
    return [LocatedTable(table=table, points=None) for table in tables]


def _rows(table: Table, points: pd.DataFrame | None, selection: Selection, crs: str | None) -> pd.DataFrame:
    if not len(table):
        warn(f"{table.label} has a header and no sites.")
    rules = _prepare(table)
    refuse_broken_lines(table)
    _keep_releases_to_air(table)
    _require_columns(table)
    sites = _converted(table, points, selection, crs, rules)
    _refuse_contradictions(table, sites, rules)
    table.problems.raise_any()
    frame = _without_unknown_emissions(table, sites, rules)
    if rules.implied_sites:
        return pd.concat([frame, rules.implied_sites(frame)], ignore_index=True)
    return frame


def _prepare(table: Table) -> SiteRules:
    """Make a plain table of an official one, and say what its rows mean."""
    for layout in official.prepare(table):
        if layout.site_rules:
            return layout.site_rules
    return SiteRules(source_column="source", source_of=_source_name)


def _source_name(text: str) -> str:
    name = sectors.source_name(text)
    if name == sectors.NATIONAL_TOTAL:
        return ""
    return name


def _keep_releases_to_air(table: Table) -> None:
    media = table.matching("medium", lambda text: re.search("water|land|soil", text.lower()))
    is_elsewhere = media != ""
    if is_elsewhere.any():
        warn(f"{table.label}: only releases to air count, so the rows for {listed(media[is_elsewhere])} were left out.")
        table.keep(~is_elsewhere)


def _require_columns(table: Table) -> None:
    if "emission" in table:
        table.require("pollutant")
        return
    table.require("source")
    _refuse_unread_emissions(table)
    if "unit" in table:
        table.require("emission")


def _refuse_unread_emissions(table: Table) -> None:
    """Sites with no emission take their source's whole total, which is far off if the column was merely missed."""
    unread = table.unread()
    suspects = [title for title in unread if _LIKE_EMISSION.search(title)]
    if suspects:
        raise InputError(
            f"{table.label} has no emission column, but {listed(map(repr, suspects))} looks like one. Name it with "
            "--sites-column emission=HEADER. If the sites are to share their source's total, remove that column."
        )
    if unread and not _is_meant_to_share(table):
        warn(
            f"{table.label} has no emission column, so its sites share their source's whole total. Not read: "
            f"{listed(unread)}."
        )


def _is_meant_to_share(table: Table) -> bool:
    if "capacity" in table:
        return True
    sources = table.text("source", sectors.name_key)
    return set(sources) == {sectors.LANDFILL}


def _converted(
    table: Table, points: pd.DataFrame | None, selection: Selection, crs: str | None, rules: SiteRules
) -> _Sites:
    """Columns are converted in the order in which their problems are told."""
    pollutants = _pollutants(table, selection, rules)
    is_other = pollutants == OTHER_POLLUTANT
    releases = np.full(len(table), np.nan)
    activities = np.full(len(table), "", dtype=object)
    if rules.source_column == "activity":
        activities = table.text("activity", activity_code)
        releases[is_other] = _other_releases(table, is_other)
    if "emission" in table:
        table.cells.loc[is_other, "emission"] = ""
    keys = amounts.notation_keys(table)
    emissions = table.numbers("emission", skip=amounts.KEYS)
    has_unit = table.text("unit") != ""
    lon, lat = positions(table, points, crs)
    countries = table.text("country", selection.regions.code)
    years = table.years("year", blank=np.nan)
    sources = table.text(rules.source_column, rules.source_of)
    kg = emissions * amounts.unit_factors(table, needed=~np.isnan(emissions))
    frame = pd.DataFrame(
        {
            "name": table.text("name"),
            "id": table.text("id"),
            "lon": lon,
            "lat": lat,
            "country": countries,
            "year": years,
            "source": sources,
            "pollutant": pollutants,
            "kg": np.where(keys != "", 0, kg),
            "capacity": table.numbers("capacity"),
            "opened": table.years("opened", blank=np.nan, last=_LAST_YEAR_OF_OPERATION),
            "closed": table.years("closed", blank=np.nan, last=_LAST_YEAR_OF_OPERATION),
            "profile": table.text("profile"),
            "made": table.text("made", amounts.checked_years_made),
            "activity": activities,
            "substance": table.text("pollutant", pollutant_name),
            "release": np.where(is_other, releases, kg),
        }
    )
    row_names = [f"row {row}" for row in table.cells.index]
    frame["name"] = frame.name.where(frame.name != "", row_names)
    is_blank = table.text("emission") == ""
    return _Sites(
        frame=frame,
        keys=keys,
        lacks_emission=is_blank & ~is_other,
        has_unit=has_unit,
    )


def _other_releases(table: Table, is_other: Mask) -> Floats:
    """kg of the pollutants that a run leaves out. They only weight facilities, so a bad cell stops nothing."""
    others = copy.copy(table)
    others.problems = Problems()
    others.cells = table.cells.loc[is_other, ["emission", "unit"]].copy()
    others.expect_points("emission")
    emissions = others.numbers("emission", skip=amounts.KEYS)
    kg = emissions * amounts.unit_factors(others, needed=~np.isnan(emissions))
    if others.problems.found:
        warn(f"Some releases of other pollutants give their facilities no weight. {others.problems.found[0]}")
    return kg


def _pollutants(table: Table, selection: Selection, rules: SiteRules) -> Texts:
    wanted = {name.casefold(): name for name in selection.pollutants}

    def wanted_name(text: str) -> str:
        return wanted.get(pollutant_name(text).casefold(), OTHER_POLLUTANT)

    pollutants = table.text("pollutant", wanted_name)
    is_other = pollutants == OTHER_POLLUTANT
    if is_other.any() and not rules.lists_all_pollutants:
        others = table.text("pollutant")[is_other]
        warn(f"{table.label}: the rows for {listed(others)} were left out, since this run has no such pollutant.")
    return pollutants


def _refuse_contradictions(table: Table, sites: _Sites, rules: SiteRules) -> None:
    frame = sites.frame
    table.refuse(
        ~sites.lacks_emission & (frame.pollutant == ""),
        "pollutant",
        "an emission needs its pollutant. Fill it in.",
    )
    table.refuse(
        sites.lacks_emission & (frame.source == ""),
        "source",
        "a site with no emission needs a source. Give one of the two.",
    )
    if not rules.blank_is_unknown:
        _refuse_forgotten_emissions(table, sites)
    table.refuse(
        frame.opened > frame.closed,
        "closed",
        "the site closes before it opens. Correct the years.",
    )


def _refuse_forgotten_emissions(table: Table, sites: _Sites) -> None:
    is_landfill = sites.frame.source.map(sectors.source_key) == sectors.LANDFILL
    is_meant_to_share = is_landfill | sites.frame.capacity.notna()
    table.refuse(
        sites.lacks_emission & sites.has_unit & ~is_meant_to_share,
        "emission",
        "the cell is empty, though a unit is given. Fill it in, or empty the unit to let the site share its "
        "source's total.",
    )


def _without_unknown_emissions(table: Table, sites: _Sites, rules: SiteRules) -> pd.DataFrame:
    """The rows, of which those with an unknown emission place nothing."""
    frame = sites.frame
    is_unknown = np.isin(sites.keys, list(amounts.UNKNOWN_KEYS))
    if rules.blank_is_unknown:
        is_unknown |= sites.lacks_emission
    if is_unknown.any():
        names = listed(frame.name[is_unknown])
        warn(f"{table.label}: the emission is unknown, and stays in the country's total, for {names}.")
        frame.loc[is_unknown, "pollutant"] = OTHER_POLLUTANT
    return frame
