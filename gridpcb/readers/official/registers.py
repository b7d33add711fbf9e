"""Read point sources in the official layouts of LRTAP Annex VI, E-PRTR, the JRC and the US EPA."""

import re
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from gridpcb.codes.activities import NO_FUEL, activity_code, activity_sector, fuel_class, shipped_activities
from gridpcb.codes.sectors import LANDFILL, LANDFILL_CODE, POWER_CODE
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.official.layout import OfficialLayout, SiteRules, value_beside
from gridpcb.readers.site_columns import keep_stated_releases_to_air
from gridpcb.readers.tables.files import Sheet
from gridpcb.readers.tables.headers import Layout, Selection, Spellings, TableOptions, as_text
from gridpcb.readers.tables.opening import from_sheets, has_mass_unit
from gridpcb.readers.tables.table import Table

# --- LRTAP Annex VI


_HEADER_ROWS = 60


class AnnexVI(OfficialLayout):
    """The Annex VI workbook of the LRTAP Convention has large point sources down and pollutants across.

    The country and the year stand above the table, and a blank is no emission.
    """

    headers: ClassVar[Spellings] = {"name": ["lps"], "id": ["e-prtr/prtr facility id"]}
    site_rules = SiteRules(lists_all_pollutants=True, blank_is_none=True)

    def tables_in(
        self, sheets: list[Sheet], layout: Layout, table_options: TableOptions, selection: Selection
    ) -> list[Table]:
        """Return the tables of an Annex VI file, with the country and year stated above each filled in."""
        if not any(map(_has_the_header, sheets)):
            return []
        sheets = [sheet for sheet in sheets if sheet.name != "Introduction" or _has_the_header(sheet)]
        tables = from_sheets(sheets, layout, table_options)
        for table in tables:
            _fill_country(table, selection)
            year = _stated(table.sheet, "year")
            if year:
                table.fill("year", year)
        return tables

    def recognises(self, table: Table) -> bool:
        """Return whether a table has the headers LPS and GNFR."""
        return table.has_header("LPS") and table.has_header("GNFR")

    def postprocess(self, table: Table) -> None:
        """Drop the template's other pollutants, which need no warning unless the user chose the emission column."""
        if "emission" not in table.table_options.columns:
            unread = table.unread_places()
            table.ignore_columns([place for place, title in unread.items() if has_mass_unit(title)])


def _has_the_header(sheet: Sheet) -> bool:
    return any({"LPS", "GNFR"} <= set(map(as_text, row)) for row in sheet.rows[:_HEADER_ROWS])


def _stated(sheet: Sheet, key: str) -> str:
    """Return the text beside a label above the table. The colon tells a label from the header of a column."""
    labelled = [row for row in sheet.rows[:_HEADER_ROWS] if row and as_text(row[0]).endswith(":")]
    return value_beside(key, labelled)


def _fill_country(table: Table, selection: Selection) -> None:
    stated = _stated(table.sheet, "country")
    if not stated or "country" in table:
        return
    if selection.regions.find(stated):
        table.fill("country", stated)
    else:
        warn(f"{table.label}: the country cell says {stated!r}, which is not known. Each site counts where it lies.")


# --- E-PRTR releases


def _landfills_in(releases: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each landfill among the releases, with no pollutant, emission or year.

    E-PRTR lists a landfill only in years with a large release, so one report of anything stands for all years.
    """
    reports = releases[releases.source == LANDFILL]
    is_at_origin = (reports.lon == 0) & (reports.lat == 0)
    reports = reports.assign(
        has_position=reports.lon.notna() & ~is_at_origin,
        site=reports.id.where(reports.id != "", reports.name),
    )
    best_last = reports.sort_values(["has_position", "year"], kind="stable")
    latest = best_last.drop_duplicates(["country", "site"], keep="last")
    # A facility that was registered anew has another identifier, at the same place.
    is_superseded = latest.duplicated(["lon", "lat"], keep="last") & latest.has_position
    landfills = latest[~is_superseded].drop(columns=["has_position", "site"])
    return landfills.assign(pollutant="", substance="", kg=np.nan, release=np.nan, year=np.nan)


class Eprtr(OfficialLayout):
    """The European Pollutant Release and Transfer Register (E-PRTR) lists every pollutant and medium.

    Its releases are in kg, with an activity in place of a source.
    """

    headers: ClassVar[Spellings] = {
        "id": ["facility inspire id"],
        "name": ["name of feature"],
        "lon": ["point geometry lon"],
        "lat": ["point geometry lat"],
        "activity": ["eprtr annex i main activity code", "eprtr annex i main activity"],
        "medium": ["target release", "air"],
        "emission": ["releases", "total pollutant quantity kg"],
    }
    site_rules = SiteRules(
        source_column="activity",
        source_of=activity_sector,
        lists_all_pollutants=True,
        blank_is_unknown=True,
        implied_sites=_landfills_in,
    )

    def recognises(self, table: Table) -> bool:
        """Return whether a table has releases, and an activity in place of a source."""
        has_releases = any(name in table for name in ("emission", "pollutant", "medium"))
        return "activity" in table and "source" not in table and has_releases

    def prepare(self, table: Table) -> None:
        """Keep the releases to air, take kg as the default unit, and skip broken lines with a warning."""
        table.require("medium", "year", "emission")
        table.fill("unit", "kg")
        keep_stated_releases_to_air(table)
        _pass_over_broken_lines(table)


def _pass_over_broken_lines(table: Table) -> None:
    broken = table.sheet.broken
    if broken:
        warn(
            f"{table.label}: {len(broken)} rows are cut off within quotation marks and cannot be read "
            f"(row {listed(broken, 5)}). What those sites emit stays in their country's total. Download "
            "the register again to place them."
        )
        table.sheet = replace(table.sheet, broken=[])


# --- Facilities by E-PRTR activity


ACTIVITY = re.compile(r"[1-9]\.? ?\([a-z]\).*")  # the bracket tells 5(d) from the NFR code 5D


class Facilities(OfficialLayout):
    """A list of facilities gives an activity of E-PRTR, such as 5(d), in place of a source.

    Each facility is subtracted from the total of its activity's first NFR code. With no releases and no capacity, only
    landfills take a share of a total.
    """

    def recognises(self, table: Table) -> bool:
        """Return whether any source is an E-PRTR activity, or the table has activities but no sources or releases."""
        if "source" in table:
            return bool((table.on_trial().matching("source", ACTIVITY.fullmatch) != "").any())
        has_releases = any(name in table for name in ("emission", "pollutant", "medium"))
        return not has_releases and ("activity" in table or table.has_header("main activity code"))

    def prepare(self, table: Table) -> None:
        """Replace each activity with its first NFR code or the landfill source."""
        table.map_column("activity", "main activity code")
        if "source" not in table:
            table.fill("source", table.text("activity", activity_code))
        table.cells["is facility"] = table.matching("source", ACTIVITY.fullmatch) != ""
        table.cells["source"] = table.text("source", source_of_activity)

    def postprocess(self, table: Table) -> None:
        """Drop the facilities other than landfills, with a warning, if the table has no emission and no capacity."""
        if "emission" in table or "capacity" in table:
            return
        has_no_size = table.cells["is facility"].to_numpy(bool) & (table.text("source") != LANDFILL)
        if np.any(has_no_size):
            names = listed(table.text("name")[has_no_size])
            warn(f"{table.label}: with no release and no capacity, only landfills take a share, and not {names}.")
            table.leave_out(has_no_size, "no release and no capacity")


def source_of_activity(text: str) -> str:
    """Return the first NFR code of an activity of E-PRTR, or the landfill source. Any other text stays as it is."""
    if not ACTIVITY.fullmatch(text):
        return text
    code = shipped_activities().of(activity_code(text)).codes[0]
    if code == LANDFILL_CODE:
        return LANDFILL
    return code


# --- JRC power plants


_UNIT_HEADERS = {"name": "name_g", "capacity": "capacity_g", "id": "eic_g", "fuel": "type_g", "status": "status_g"}


class JrcUnits(OfficialLayout):
    """The Joint Research Centre's open list of power plants (JRC-PPDB-OPEN) has a row per generating unit.

    The units have no emission, and share the total of public power. A header that ends in _p is the plant's, and one in
    _g the unit's.
    """

    site_rules = SiteRules(weights_by_fuel=True)

    def recognises(self, table: Table) -> bool:
        """Return whether a table has the headers ``capacity_g`` and ``type_g``."""
        return table.has_header("capacity_g") and table.has_header("type_g")

    def prepare(self, table: Table) -> None:
        """Map the units' columns, default their source to public power, and keep each unit that burns fuel once."""
        for name, title in _UNIT_HEADERS.items():
            table.map_column(name, title)
        table.fill("source", POWER_CODE)
        table.leave_out(table.text("fuel", fuel_class) == NO_FUEL, "no fuel")
        _name_units(table)
        _keep_last_of_each_unit(table)
        table.ignore_columns(table.find_unread("capacity_p", "water_type", "water_withdrawal", "water_consumption"))


def _name_units(table: Table) -> None:
    """Put the plant's name before each unit's, which may be no more than a number, or be missing."""
    table.map_column("plant", "name_p")
    if "name" in table.table_options.columns or "plant" not in table:
        return
    pairs = zip(table.text("plant"), table.text("name"), strict=True)
    names = [_full_name(plant, unit) for plant, unit in pairs]
    table.cells["name"] = np.array(names, dtype=object)


def _full_name(plant: str, unit: str) -> str:
    if unit == "NA":
        return plant
    if plant.casefold() in unit.casefold():
        return unit
    return f"{plant} {unit}".strip()


def _keep_last_of_each_unit(table: Table) -> None:
    if "id" in table.table_options.columns:
        return
    codes = table.text("id")
    is_repeat = pd.Series(codes).duplicated(keep="last").to_numpy() & (codes != "")
    if is_repeat.any():
        warn(f"{table.label}: these units stand twice, and count once: {listed(table.text('name')[is_repeat])}.")
        table.leave_out(is_repeat, "repeats")


# --- US EPA landfills (LMOP)


_TERRITORIES = ("PR", "GU", "VI", "AS", "MP")  # these have ISO codes of their own
_STATUS = "Current Landfill Status"  # not read, and worth a warning: some closed landfills have no closure year


class Lmop(OfficialLayout):
    """The workbook of the US EPA's Landfill Methane Outreach Program (LMOP) lists landfills by state.

    They have no country, and share their total by the waste in place.
    """

    headers: ClassVar[Spellings] = {
        "name": ["landfill name"],
        "id": ["landfill id"],
        "capacity": ["waste in place (tons)"],
        "opened": ["year landfill opened"],
        "closed": ["landfill closure year"],
    }

    def recognises(self, table: Table) -> bool:
        """Return whether a table has LMOP's headers for the landfill's ID and its waste in place."""
        return table.has_header("Landfill ID") and table.has_header("Waste in Place (tons)")

    def prepare(self, table: Table) -> None:
        """Fill in the landfill source and each state's country, and drop all unread columns but the status."""
        table.fill("source", LANDFILL)
        table.fill("country", table.text("state", country_of_state, blank="US"))
        unread = table.unread_places()
        table.ignore_columns([place for place, title in unread.items() if title != _STATUS])


def country_of_state(state: str) -> str:
    """Return the ISO country code for a US postal code: a territory's own, or else "US"."""
    if state in _TERRITORIES:
        return state
    return "US"


# --- US EPA Toxics Release Inventory


_TO_AIR = {"fugitive air": "5.1 - FUGITIVE AIR", "stack air": "5.2 - STACK AIR"}
_TRI_HEADERS = {"id": "TRIFD", "state": "ST", "pollutant": "CHEMICAL", "unit": "UNIT OF MEASURE"}
_SUMMARY_HEADERS = {"Chemical", "Point Source Air Emissions"}
_AS_TOTALS = (
    "--totals-column pollutant=Chemical --totals-column 'emission=Point Source Air Emissions' "
    "--totals-value country=US --totals-value unit=lb --totals-value year=YEAR"
)


class Tri(OfficialLayout):
    """The basic data files of the US EPA's Toxics Release Inventory (TRI) have a row per facility and chemical.

    The headers are numbered, and the release to air stands in two columns.
    """

    site_rules = SiteRules(lists_all_pollutants=True, blank_is_unknown=True)

    def tables_in(
        self, sheets: list[Sheet], layout: Layout, table_options: TableOptions, selection: Selection
    ) -> list[Table]:
        """Raise an InputError for TRI's summary by chemical, which names no site; otherwise return an empty list."""
        for sheet in sheets:
            if _is_summary(sheet, layout, table_options):
                raise InputError(
                    f"{sheet.label} is TRI's sum for each chemical, and names no site. For the sites, give a TRI "
                    f"basic data file. To read its stack air as totals, give it with --totals and {_AS_TOTALS}."
                )
        return []

    def recognises(self, table: Table) -> bool:
        """Return whether a table has TRI's header for fugitive or stack releases to air."""
        return any(map(table.has_header, _TO_AIR.values()))

    def prepare(self, table: Table) -> None:
        """Map TRI's headers, and fill in the country."""
        for name, title in _TRI_HEADERS.items():
            table.map_column(name, title)
        table.fill("country", table.text("state", country_of_state, blank="US"))

    def postprocess(self, table: Table) -> None:
        """Sum fugitive and stack air if there is no emission column, and drop the columns of no concern."""
        if "emission" not in table:
            _add_up_releases_to_air(table)
        unused_air = table.find_unread(*_TO_AIR.values())
        table.ignore_columns([place for place in table.unread_places() if place not in unused_air])


def _is_summary(sheet: Sheet, layout: Layout, table_options: TableOptions) -> bool:
    if not sheet.rows:
        return False
    header = sheet.rows[0]
    has_positions = not {"lon", "x"}.isdisjoint(layout.match(header, table_options).places)
    return set(map(as_text, header)) >= _SUMMARY_HEADERS and not has_positions


def _add_up_releases_to_air(table: Table) -> None:
    for name, title in _TO_AIR.items():
        table.map_column(name, title)
    table.require(*_TO_AIR)
    parts = np.array([table.numbers(name, skip=("NA", ".")) for name in _TO_AIR])
    is_given = ~np.isnan(parts).all(axis=0)
    table.fill("emission", np.where(is_given, np.nansum(parts, axis=0), np.nan))


# --- List of layouts


# The layouts are tried, and their headers rank, in this order.
REGISTER_LAYOUTS: list[OfficialLayout] = [
    Eprtr(),
    Facilities(),
    Lmop(),
    AnnexVI(),
    JrcUnits(),
    Tri(),
]
