"""Read sites from plain tables, vector files and official registers.

A site with no emission takes a share of its source's total, so the table must plainly mean that. Rows that add up other
rows are not sites, and are left out.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridpcb.codes.activities import NO_FUEL, UNKNOWN_FUEL, activity_code, fuel_class
from gridpcb.codes.pollutants import HG, PCB, pollutant_key, pollutant_name
from gridpcb.codes.sectors import LANDFILL, NATIONAL_TOTAL, name_key, source_key, source_name
from gridpcb.codes.units import is_mass
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.guessing import guess_columns, settle_stated_values, warn_of_guesses
from gridpcb.readers.joining import has_positions, joined
from gridpcb.readers.nomenclature import translate_like_totals
from gridpcb.readers.official import is_official, prepare_official, read_any_layout, with_official_headers
from gridpcb.readers.official.layout import SiteRules
from gridpcb.readers.selection import (
    condense_sites,
    is_of_known_other,
    is_of_other_pollutant,
    is_of_unknown_other,
    keep_each_site_once,
    warn_of_related,
)
from gridpcb.readers.site_columns import (
    ABROAD,
    adopt_years,
    burning,
    convert_to_one_unit,
    height_classes,
    in_service,
    is_abroad,
    is_out_of_service,
    keep_releases_to_air,
    settle_fuel_column,
    stack_heights,
    years_of_operation,
)
from gridpcb.readers.tables.headers import Layout, Selection, TableFile, TableOptions, as_text, with_options, words
from gridpcb.readers.tables.opening import (
    has_mass_unit,
    is_like_emission,
    once_for_all_sheets,
    refuse_broken_lines,
    refuse_unused_columns,
    warn_of_unread,
)
from gridpcb.readers.tables.table import (
    KEYS,
    UNKNOWN_KEYS,
    Table,
    checked_years_made,
    notation_keys,
    relative_range,
    unit_factors,
)
from gridpcb.readers.vectors import POSITION_COLUMNS, LocatedTable, has_geometry, located_tables, positions
from gridpcb.readers.wide_tables import melt_pollutant_columns
from gridpcb.schema.columns import ESTIMATED, NO_FACILITY, OTHER_POLLUTANT, SITES

# --- Sites that share their source's total


def forget_lookalikes(table: Table) -> None:
    """Leave unread the columns of a list of capacities that only look like its emission and unit.

    There, "unit" may be a generating unit, and "emissions" of no stated pollutant may be those of some other.
    """
    if "capacity" not in table:
        return
    is_assigned = "capacity" in table.table_options.columns
    if is_assigned and "pollutant" not in table:
        table.forget("emission")
    if "emission" in table:
        return
    names_a_mass = (table.on_trial().matching("unit", is_mass) != "").any()
    if is_assigned or not names_a_mass:
        convert_to_one_unit(table)
        table.forget("unit")


def check_all_may_share(table: Table) -> None:
    """Raise an InputError, or warn, if a table with no emission column may have one under another header.

    All its sites would share their source's whole total, which is far off if that column was merely missed.
    """
    if "capacity" in table.table_options.columns:
        return
    is_plain = "capacity" in table or _are_landfills(table)
    suspects = _suspects(table, is_plain)
    if suspects:
        raise InputError(
            f"{table.label} has no emission column for this run's pollutants, but {listed(map(repr, suspects))} looks "
            "like one. Name it with --sites-column emission=HEADER. If the sites are to share their source's total, "
            "name their weights with --sites-column capacity=HEADER, or remove that column."
        )
    if "unit" in table:
        table.require("emission")
    unread = table.unread_places()
    if unread and not is_plain:
        warn(
            f"{table.label} has no emission column, so its sites share their source's whole total. Not read: "
            f"{listed(unread.values())}."
        )
        table.ignore_columns(unread)


def _are_landfills(table: Table) -> bool:
    return set(table.text("source", name_key)) == {LANDFILL}


def _suspects(table: Table, is_plain: bool) -> list[str]:
    """Return the headers of the unread columns that may hold emissions.

    With no capacity, any column of masses is one, and so is any column of numbers beside a named pollutant.
    """
    suspects = []
    for place, title in table.unread_places().items():
        is_amount = has_mass_unit(title) or ("pollutant" in table and _holds_numbers(table, place))
        if is_plain and table.is_blank(place).all():
            continue
        if is_like_emission(title) or (is_amount and not is_plain):
            suspects.append(title)
    return suspects


def _holds_numbers(table: Table, place: int) -> bool:
    texts = table.cells[place].drop_duplicates().map(as_text).astype(str)
    return bool(texts.str.fullmatch(r"[\d.,' ]*\d([eE][+-]?\d+)?").any())


def not_meant_to_share(table: Table, frame: pd.DataFrame, lacks_emission: pd.Series, has_unit: Mask) -> pd.Series:
    """Return a mask of the rows whose emission is merely blank, and which take no share of a total.

    A landfill is meant to share. So is a row with no pollutant, and one with a capacity where no site of its country
    and source reports an emission.
    """
    if "emission" not in table or not lacks_emission.any():
        return pd.Series(False, index=frame.index)
    is_landfill = _is_landfill(frame)
    has_capacity = frame.capacity.notna()
    table.refuse(
        lacks_emission & has_unit & ~is_landfill & ~has_capacity,
        "emission",
        "the cell is empty, though a unit is given. Fill it in, or empty the pollutant and the unit to let the site "
        "share its source's total.",
    )
    others_report = frame.kg.notna().groupby([frame.country, frame.source]).transform("any")
    is_meant = is_landfill | (frame.pollutant == "") | (has_capacity & ~others_report)
    is_surprising = lacks_emission & is_meant & others_report & ~is_landfill & ~has_capacity
    if is_surprising.any():
        warn(
            f"{table.label}: these sites have no pollutant and no emission, so they share all that the others leave of "
            f"their source's total: {listed(frame.name[is_surprising])}. If they emit nothing, remove their rows."
        )
    return lacks_emission & ~is_meant


def warn_of_blanks(table: Table, frame: pd.DataFrame) -> None:
    """Warn of sites that lack a capacity or a year where others have one.

    A blank has a meaning in these columns, which may not be the user's where the other rows are filled in.
    """
    shares = frame.kg.isna() & (frame.pollutant == "") & ~_is_landfill(frame)
    lacks_capacity = shares & frame.capacity.isna()
    if lacks_capacity.any() and frame.capacity[shares].notna().any():
        names = listed(frame.name[lacks_capacity])
        warn(f"{table.label}: these sites have no capacity, and take the part of the people nearest to them: {names}.")
    lacks_year = (frame.kg > 0) & frame.year.isna()
    if lacks_year.any() and frame.year[frame.kg.notna()].notna().any():
        warn(f"{table.label}: these emissions have no year, and count in every year: {listed(frame.name[lacks_year])}.")


def _is_landfill(frame: pd.DataFrame) -> pd.Series:
    return frame.source.map(source_key) == LANDFILL


# --- Rows that are sums of other rows


_SUM_NAME = re.compile(r"\b((grand |sub ?)?totals?|totale|sum|summe|(ins)?gesamt|all (sites|plants|facilities))\b")
_LIKE_SUM = re.compile("tot|sum|samt|all", re.IGNORECASE)
_ROUNDING = 0.005
_SUMS = "sums of other rows"


def drop_sums_without_place(table: Table) -> None:
    """Drop the rows that are called only "Total" or the like, and have neither a position nor an id.

    A works may be called Total, but then it has a position.
    """
    has_coordinates = "lon" in table or "x" in table
    if "name" not in table or not has_coordinates:
        return
    names = table.cells["name"]
    sum_names = [name for name in names.unique() if isinstance(name, str) and _is_only_a_sum_name(name)]
    if not sum_names:
        return
    is_sum = names.isin(sum_names).to_numpy() & table.is_blank("lon") & table.is_blank("x") & table.is_blank("id")
    _warn(table, table.cells.index[is_sum])
    table.leave_out(is_sum, _SUMS)


def are_no_sums(table: Table, frame: pd.DataFrame) -> pd.Series:
    """Return a mask that is false for the rows that are sums of others, and warn of those.

    A sum is a row that is named as one and equals one, or a site's total beside its own sources.
    """
    sum_names = [name for name in set(frame.name.to_numpy()) if _is_sum_name(name)]
    is_named = frame.name.isin(sum_names) & (frame.id == "")
    is_of_all = table.matching("source", _is_all_sources) != ""
    is_sum = pd.Series(False, index=frame.index)
    if is_named.any():
        is_sum |= _equals_the_others(frame, is_named)
    if is_of_all.any():
        site = [frame.name, frame.lon, frame.lat, frame.year, frame.substance]
        has_parts = (frame.source != "").groupby(site, dropna=False).transform("any")
        is_sum |= is_of_all & has_parts
    _warn(table, table.cells.index[is_sum])
    table.note_left_out(is_sum, _SUMS)
    return ~is_sum


def _is_sum_name(text: str) -> bool:
    could_be = _LIKE_SUM.search(text)  # spares most names the slower look at their words
    return bool(could_be and _SUM_NAME.search(words(text)))


def _is_only_a_sum_name(text: str) -> bool:
    return _is_sum_name(text) and _SUM_NAME.fullmatch(words(text)) is not None


def _is_all_sources(text: str) -> bool:
    return source_name(text) == NATIONAL_TOTAL


def _equals_the_others(frame: pd.DataFrame, is_named: pd.Series) -> pd.Series:
    """Return a mask of the rows that are named as sums and equal the sum of two or more others.

    The others are those of the whole table, or of the row's own country or source.
    """
    amount = frame.kg.fillna(frame.capacity)
    is_equal = pd.Series(False, index=frame.index)
    for within in ([], [frame.country], [frame.source]):
        others = amount.mask(is_named).groupby([frame.substance, frame.year, *within], dropna=False)
        is_close = np.isclose(amount, others.transform("sum"), rtol=_ROUNDING, atol=0)
        is_equal |= is_close & (others.transform("count") > 1)
    return is_named & is_equal


def _warn(table: Table, rows: pd.Index) -> None:
    if len(rows):
        warn(f"{table.label}, row {listed(rows)}: taken for a sum of other rows, and passed over.")


# --- Reading sites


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
        "low": [],
        "high": [],
        "error": ["error group"],
        "basis": [],
        "profile": [],
        "made": ["year made"],
    },
    required=["name", "lon", "lat", "source"],
    dispensable=["status", "fuel", "stack_height", "height_class", "basis", "error"],
)
_FUEL_LABEL = "fuel label"  # a copy of the fuels, which measures may name even where they are no weights
_NOT_KNOWN = ("N/A", "NA", "UNKNOWN", "-")  # in place of a capacity
_VAGUE_HEADERS = {"emission": ["amount"]}  # these rank last
SITES_LAYOUT = with_official_headers(_PLAIN).plus(_VAGUE_HEADERS)


def read_sites(
    sources: Sequence["TableSource | TableFile"], table_options: TableOptions, selection: Selection
) -> tuple[pd.DataFrame, list[str]]:
    """Return a frame with one row for each site, pollutant and year, and a description of each input.

    ``kg`` is NaN for a site that shares its source's total. Files with the same columns share a ``register`` number.
    Rows of other pollutants stay, as ``OTHER_POLLUTANT``: they show which facilities there are, and how large. So do
    those of other countries, since facilities are weighted against them all; in a long file they are summed.
    """
    problems = Problems()
    tables = []
    for file in with_options(sources, table_options):
        with problems.attempt():
            tables += _tables(file, selection)
    with problems.attempt():
        if not problems.found:
            refuse_unused_columns([one.table for one in tables], table_options)
            tables = joined(tables, selection)
    frames: list[pd.DataFrame] = []
    descriptions = []
    registers: dict[tuple[str, ...], int] = {}
    is_unjoined = bool(problems.found)
    for located in tables:
        table = located.table
        if is_unjoined and not has_positions(located):
            continue
        with problems.attempt():
            register = registers.setdefault(tuple(sorted(table.titles.values())), len(registers))
            frames.append(_rows(table, located.points, selection).assign(file=len(frames), register=register))
            descriptions.append(f"{table.label}: {table.describe()}")
    if problems.found:
        raise InputError(*once_for_all_sheets(problems.found))
    sites = pd.concat(frames, ignore_index=True)
    sites = sites.assign(until=np.nan, gone_from=np.nan, facility=NO_FACILITY)  # later stages fill these in
    return SITES.conform(sites), descriptions


def _tables(file: TableFile, selection: Selection) -> list[LocatedTable]:
    source, table_options = file
    if has_geometry(source):
        located = located_tables(source, SITES_LAYOUT, table_options, table_options.crs)
    else:
        condense = partial(condense_sites, selection=selection)
        tables = read_any_layout(source, SITES_LAYOUT, table_options, selection, condense)
        located = [LocatedTable(table=table, points=None) for table in tables]
    for table, _ in located:
        settle_stated_values(table, selection)
        has_releases = "emission" in table or "pollutant" in table
        if has_releases or not ("capacity" in table or is_official(table)):
            guess_columns(table, ["medium"], selection)
        if not is_official(table):
            guess_columns(table, ["country", "name"], selection)
    return located


def _rows(table: Table, points: pd.DataFrame | None, selection: Selection) -> pd.DataFrame:
    if not len(table):
        warn(f"{table.label} has a header and no sites.")
    rules = _prepare(table, selection)
    warn_of_guesses(table)
    _require_columns(table)
    warn_of_unread(table)
    warn_of_related(table, selection.pollutants, selection)
    has_unit = ~table.is_blank("unit") & ("unit" in table.titles)  # in its own cell, before blanks are filled in
    _note_unplaced(table, selection)
    frame = _converted(table, points, selection, rules)
    lacks_emission = table.is_blank("emission") & (frame.pollutant != OTHER_POLLUTANT)
    is_site = are_no_sums(table, frame)
    is_blank = lacks_emission
    if not (rules.blank_is_unknown or rules.blank_is_none):
        is_blank = not_meant_to_share(table, frame, lacks_emission, has_unit)
    shares = lacks_emission & ~is_blank & is_site
    _refuse_contradictions(table, frame, lacks_emission, shares)
    table.problems.raise_any()
    takes_part = is_site & burning(table, frame, shares) & in_service(table, frame, shares) & _are_sound(table, frame)
    frame = _without_unknown_emissions(table, frame, is_blank, rules)
    warn_of_blanks(table, frame[takes_part & ~is_abroad(table)])
    frame = frame[takes_part]
    if rules.implied_sites:
        return pd.concat([frame, rules.implied_sites(frame)], ignore_index=True)
    return frame


def _prepare(table: Table, selection: Selection) -> SiteRules:
    """Make the table a plain one with a row for each site and pollutant, and return the rules for its rows."""
    translate_like_totals(table, selection.source_names)
    table.compact("country")
    table.excuse(_is_of_other_country(table, selection.countries, selection))
    layouts = prepare_official(table)
    rules = next((layout.site_rules for layout in layouts if layout.site_rules), SiteRules())
    refuse_broken_lines(table)
    drop_sums_without_place(table)
    if melt_pollutant_columns(table, selection.pollutants or [PCB, HG]):
        rules = replace(rules, blank_is_none=True)
    table.compact("pollutant", "medium", "activity")
    table.excuse(is_of_other_pollutant(table, selection.pollutants))
    keep_releases_to_air(table)
    for layout in layouts:
        layout.postprocess(table)
    _excuse_other_countries(table, selection)
    adopt_years(table)
    if not layouts:
        guess_columns(table, ["status"], selection)
    if "emission" not in table and not rules.weights_by_fuel:
        guess_columns(table, ["capacity"], selection)
    if "fuel" in table:
        table.cells[_FUEL_LABEL] = table.cells["fuel"]
    if not rules.weights_by_fuel:
        settle_fuel_column(table)
    burns_nothing = table.on_trial().text("fuel", fuel_class) == NO_FUEL
    table.excuse(table.is_blank("emission") & (burns_nothing | is_out_of_service(table)))
    forget_lookalikes(table)
    if "emission" not in table and "year" not in table:
        keep_each_site_once(table)
    return rules


def _excuse_other_countries(table: Table, selection: Selection) -> None:
    """Mark the rows of the countries that the run leaves out, and those with no emission where there is no total."""
    has_nothing_to_share = _is_of_other_country(table, selection.with_totals, selection) & table.is_blank("emission")
    table.cells[ABROAD] = has_nothing_to_share | _is_of_other_country(table, selection.countries, selection)
    table.excuse(is_abroad(table))


def _is_of_other_country(table: Table, countries: Collection[str], selection: Selection) -> Mask:
    """Return a mask of the rows that state another country than these.

    An unknown name counts as another only if the table also names one of these, and so has no other name for them.
    """
    if not countries or "country" not in table:
        return np.zeros(len(table), bool)
    is_other = is_of_known_other(table, countries, selection.regions)
    is_unknown = is_of_unknown_other(table, countries, selection.regions)
    names_own = (~is_other & ~is_unknown & ~table.is_blank("country")).any()
    return is_other | (is_unknown & names_own)


def _note_unplaced(table: Table, selection: Selection) -> None:
    table.note_left_out(is_abroad(table), "other countries")
    table.note_left_out(is_of_other_pollutant(table, selection.pollutants) & ~is_abroad(table), "other pollutants")


def _are_sound(table: Table, frame: pd.DataFrame) -> Mask:
    """Return a mask that is false for the rows that have a fault but cannot matter to the run, and warn of those."""
    is_faulty = table.is_excused()
    if is_faulty.any():
        warn(
            f"These sites have a fault, but take no part in this run, and were passed over: "
            f"{listed(frame.name[is_faulty], 4)}. The first is in {table.excused[0].message.partition('. ')[0]}."
        )
    return ~is_faulty


def _require_columns(table: Table) -> None:
    if "emission" in table:
        table.require("pollutant")
        return
    table.require("source")
    check_all_may_share(table)


def _converted(table: Table, points: pd.DataFrame | None, selection: Selection, rules: SiteRules) -> pd.DataFrame:
    """Return the table's cells as typed columns, converted in the order in which their problems are reported."""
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
    lon, lat = positions(table, points, table.table_options.crs)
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
            **_errors(table, emissions),
            "activity": activities,
            "substance": table.text("pollutant", pollutant_name),
            "release": np.where(is_other, releases, kg),
        }
    )
    is_nameless = (frame.name == "").to_numpy()
    frame.loc[is_nameless, "name"] = [f"row {row}" for row in table.cells.index[is_nameless]]
    return frame


def _properties(table: Table) -> dict[str, Floats | Texts]:
    """Return the columns that say what a site is like, whatever it emits."""
    fuel = np.full(len(table), "", dtype=object)
    if "fuel" in table:
        fuel = table.text("fuel", fuel_class, blank=UNKNOWN_FUEL)
    return {
        "capacity": table.numbers("capacity", skip=_NOT_KNOWN),
        "fuel": fuel,
        "burns": table.on_trial().text(_FUEL_LABEL, fuel_class),
        "stack_height": stack_heights(table),
        "height_class": height_classes(table),
        "opened": years_of_operation(table, "opened"),
        "closed": years_of_operation(table, "closed"),
        "profile": table.text("profile"),
        "made": table.text("made", checked_years_made),
    }


def _errors(table: Table, emissions: Floats) -> dict[str, Floats | Texts | Mask]:
    """Return the columns that say how well an emission is known. Headers such as "low" count only as a pair."""
    for name, other in (("low", "high"), ("high", "low")):
        if other not in table or "emission" not in table:
            table.forget(name)
    low, high = relative_range(table, emissions)
    is_of_an_estimate = table.has_header("format_version")  # as ``gridpcb estimate`` writes it
    is_estimated = (table.on_trial().text("basis", str.lower) == ESTIMATED) | is_of_an_estimate
    return {"low": low, "high": high, "error": table.on_trial().text("error"), "is_estimated": is_estimated}


def _other_releases(table: Table, is_other: Mask) -> Floats:
    """Return the releases in kg of the pollutants that a run leaves out, for the rows in ``is_other``.

    They only weight facilities, so a bad cell stops nothing.
    """
    others = table.on_trial()
    others.cells = table.cells.loc[is_other, ["pollutant", "emission", "unit"]].copy()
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
    """Return all rows, marking those with a blank or unknown emission as ``OTHER_POLLUTANT`` to place nothing."""
    keys = notation_keys(table, could_be_key=(frame.kg == 0).to_numpy())
    is_unknown = np.isin(keys, list(UNKNOWN_KEYS))
    if not rules.blank_is_none:
        is_unknown |= is_blank.to_numpy()
    is_told = is_unknown & ~is_abroad(table)
    if is_told.any():
        names = listed(frame.name[is_told])
        warn(f"{table.label}: the emission is unknown, and stays in the country's total, for {names}.")
    return frame.assign(pollutant=frame.pollutant.mask(is_unknown | is_blank, OTHER_POLLUTANT))
