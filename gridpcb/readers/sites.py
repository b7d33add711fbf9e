"""Sites from plain tables, vector files and official registers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridpcb.codes.activities import UNKNOWN_FUEL, activity_code, fuel_class
from gridpcb.codes.pollutants import HG, PCB, pollutant_key, pollutant_name
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import Problems, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.amounts import KEYS, UNKNOWN_KEYS, checked_years_made, notation_keys, unit_factors
from gridpcb.readers.layout import Layout
from gridpcb.readers.nomenclature import translate_like_totals
from gridpcb.readers.official import prepare_official, read_any_layout, with_official_headers
from gridpcb.readers.official.base import SiteRules
from gridpcb.readers.opening import refuse_broken_lines
from gridpcb.readers.positions import POSITION_COLUMNS, LocatedTable, has_geometry, located_tables, positions
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.site_tables.fuels import burning, settle_fuel_column
from gridpcb.readers.site_tables.lives import adopt_years, in_service, years_of_operation
from gridpcb.readers.site_tables.media import keep_releases_to_air
from gridpcb.readers.site_tables.pollutant_columns import melt_pollutant_columns
from gridpcb.readers.site_tables.sharing import (
    check_all_may_share,
    forget_lookalikes,
    not_meant_to_share,
    warn_of_blanks,
)
from gridpcb.readers.site_tables.stacks import height_classes, stack_heights
from gridpcb.readers.site_tables.sums import are_no_sums, drop_sums_without_place
from gridpcb.readers.table import Table
from gridpcb.readers.unread import warn_of_unread
from gridpcb.schema.columns import NO_FACILITY, OTHER_POLLUTANT, SITES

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
        "status": ["operating status", "operational status", "plant status", "site status", "facility status"],
        "fuel": ["primary fuel", "fuel type"],
        "stack_height": ["chimney height", "stack_height_m"],
        "height_class": [],
        "state": [],
        "profile": [],
        "made": ["year made"],
    },
    required=["name", "lon", "lat", "source"],
    dispensable=["status", "fuel", "stack_height", "height_class"],
)
_VAGUE_HEADERS = {"emission": ["amount"]}  # these rank last
SITES_LAYOUT = with_official_headers(_PLAIN).plus(_VAGUE_HEADERS)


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
                frames.append(frame.assign(file=len(frames), register=register))
    problems.raise_any()
    sites = pd.concat(frames, ignore_index=True)
    sites = sites.assign(until=np.nan, gone_from=np.nan, facility=NO_FACILITY)  # later stages fill these in
    return SITES.conform(sites), descriptions


def _tables(source: TableSource, reading: Reading, selection: Selection, crs: str | None) -> list[LocatedTable]:
    if has_geometry(source):
        return located_tables(source, SITES_LAYOUT, reading, crs)
    tables = read_any_layout(source, SITES_LAYOUT, reading, selection)
    return [LocatedTable(table=table, points=None) for table in tables]


def _rows(table: Table, points: pd.DataFrame | None, selection: Selection, crs: str | None) -> pd.DataFrame:
    if not len(table):
        warn(f"{table.label} has a header and no sites.")
    rules = _prepare(table, selection)
    _require_columns(table)
    warn_of_unread(table)
    has_unit = ~table.is_blank("unit") & ("unit" in table.titles)  # in its own cell, before blanks are filled in
    frame = _converted(table, points, selection, crs, rules)
    lacks_emission = table.is_blank("emission") & (frame.pollutant != OTHER_POLLUTANT)
    is_site = are_no_sums(table, frame)
    is_blank = lacks_emission
    if not (rules.blank_is_unknown or rules.blank_is_none):
        is_blank = not_meant_to_share(table, frame, lacks_emission, has_unit)
    shares = lacks_emission & ~is_blank & is_site
    _refuse_contradictions(table, frame, lacks_emission, shares)
    table.problems.raise_any()
    takes_part = is_site & burning(table, frame, shares) & in_service(table, frame, shares)
    frame = _without_unknown_emissions(table, frame, is_blank, rules)[takes_part]
    warn_of_blanks(table, frame)
    if rules.implied_sites:
        return pd.concat([frame, rules.implied_sites(frame)], ignore_index=True)
    return frame


def _prepare(table: Table, selection: Selection) -> SiteRules:
    """Make a plain table with a row for each site and pollutant, and say what its rows mean."""
    translate_like_totals(table, selection.source_names)
    layouts = prepare_official(table)
    rules = next((layout.site_rules for layout in layouts if layout.site_rules), SiteRules())
    refuse_broken_lines(table)
    drop_sums_without_place(table)
    keep_releases_to_air(table)
    adopt_years(table)
    if melt_pollutant_columns(table, selection.pollutants or [PCB, HG]):
        rules = replace(rules, blank_is_none=True)
    for layout in layouts:
        layout.settle(table)
    forget_lookalikes(table)
    if not rules.weights_by_fuel:
        settle_fuel_column(table)
    return rules


def _require_columns(table: Table) -> None:
    if "emission" in table:
        table.require("pollutant")
        return
    table.require("source")
    check_all_may_share(table)


def _converted(
    table: Table, points: pd.DataFrame | None, selection: Selection, crs: str | None, rules: SiteRules
) -> pd.DataFrame:
    """Columns are converted in the order in which their problems are told."""
    pollutants = _pollutants(table, selection, rules)
    is_other = pollutants == OTHER_POLLUTANT
    releases = np.full(len(table), np.nan)
    activities = np.full(len(table), "", dtype=object)
    if rules.source_column == "activity":
        activities = table.text("activity", activity_code)
        releases[is_other] = _other_releases(table, is_other)
    if "emission" in table:
        table.cells["emission"] = table.cells["emission"].astype(object).mask(is_other, "")
    emissions = table.numbers("emission", skip=KEYS)
    keys = notation_keys(table, could_be_key=np.isnan(emissions))
    lon, lat = positions(table, points, crs)
    countries = table.text("country", selection.regions.code)
    years = table.years("year", blank=np.nan)
    sources = table.text(rules.source_column, rules.source_of)
    kg = emissions * unit_factors(table, needed=~np.isnan(emissions))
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
            **_properties(table),
            "activity": activities,
            "substance": table.text("pollutant", pollutant_name),
            "release": np.where(is_other, releases, kg),
        }
    )
    row_names = [f"row {row}" for row in table.cells.index]
    frame["name"] = frame.name.where(frame.name != "", row_names)
    return frame


def _properties(table: Table) -> dict[str, Floats | Texts]:
    """What a site is like, whatever it emits."""
    fuel = np.full(len(table), "", dtype=object)
    if "fuel" in table:
        fuel = table.text("fuel", fuel_class, blank=UNKNOWN_FUEL)
    return {
        "capacity": table.numbers("capacity"),
        "fuel": fuel,
        "stack_height": stack_heights(table),
        "height_class": height_classes(table),
        "opened": years_of_operation(table, "opened"),
        "closed": years_of_operation(table, "closed"),
        "profile": table.text("profile"),
        "made": table.text("made", checked_years_made),
    }


def _other_releases(table: Table, is_other: Mask) -> Floats:
    """kg of the pollutants that a run leaves out. They only weight facilities, so a bad cell stops nothing."""
    others = table.on_trial()
    others.cells = table.cells.loc[is_other, ["emission", "unit"]].copy()
    others.expect_points("emission")
    emissions = others.numbers("emission", skip=KEYS)
    kg = emissions * unit_factors(others, needed=~np.isnan(emissions))
    if others.problems.found:
        warn(f"Some releases of other pollutants give their facilities no weight. {others.problems.found[0]}")
    return kg


def _pollutants(table: Table, selection: Selection, rules: SiteRules) -> Texts:
    wanted = {pollutant_key(name): name for name in selection.pollutants}

    def wanted_name(text: str) -> str:
        return wanted.get(pollutant_key(text), OTHER_POLLUTANT)

    pollutants = table.text("pollutant", wanted_name)
    is_other = pollutants == OTHER_POLLUTANT
    if is_other.any() and not rules.lists_all_pollutants:
        others = table.text("pollutant")[is_other]
        warn(f"{table.label}: the rows for {listed(others)} were left out, since this run has no such pollutant.")
    return pollutants


def _refuse_contradictions(table: Table, frame: pd.DataFrame, lacks_emission: pd.Series, shares: pd.Series) -> None:
    table.refuse(
        ~lacks_emission & table.is_blank("pollutant"),
        "pollutant",
        "an emission needs its pollutant. Fill it in.",
    )
    is_unreadable = ~table.is_blank("source") & (table.text("source") == "")  # and so refused already
    table.refuse(
        shares & (frame.source == "") & ~is_unreadable,
        "source",
        "a site with no emission needs a source. Give one of the two.",
    )
    table.refuse(
        frame.opened > frame.closed,
        "closed",
        "the site closes before it opens. Correct the years.",
    )


def _without_unknown_emissions(
    table: Table, frame: pd.DataFrame, is_blank: pd.Series, rules: SiteRules
) -> pd.DataFrame:
    """The rows, of which those with a blank or unknown emission place nothing."""
    keys = notation_keys(table, could_be_key=(frame.kg == 0).to_numpy())
    is_unknown = np.isin(keys, list(UNKNOWN_KEYS))
    if not rules.blank_is_none:
        is_unknown |= is_blank.to_numpy()
    if is_unknown.any():
        names = listed(frame.name[is_unknown])
        warn(f"{table.label}: the emission is unknown, and stays in the country's total, for {names}.")
    return frame.assign(pollutant=frame.pollutant.mask(is_unknown | is_blank, OTHER_POLLUTANT))
