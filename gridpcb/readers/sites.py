"""Sites from plain tables, vector files, the E-PRTR register and the LMOP workbook."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes import sectors
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.readers import amounts
from gridpcb.readers.opening import refuse_broken_lines
from gridpcb.readers.positions import POSITION_COLUMNS, located_tables, positions
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.table import Layout, Table
from gridpcb.schema import columns

SITES = Layout(
    "sites",
    {
        "name": ["site", "site name", "facility name", "facility", "landfill name"],
        "id": ["facility inspire id", "landfill id"],
        **POSITION_COLUMNS,
        "country": ["country code", "country name", "iso2", "iso3"],
        "year": ["reporting year"],
        "source": ["sector", "nfr", "nfr code", "gnfr"],
        "activity": ["eprtr annex i main activity code", "eprtr annex i main activity"],
        "medium": ["target release", "air"],
        "pollutant": ["pollutant name", "substance"],
        "emission": ["emissions", "releases", "amount"],
        "unit": ["units"],
        "capacity": ["waste in place (tons)"],
        "opened": ["opening year", "year opened", "year landfill opened"],
        "closed": ["closure year", "closing year", "year closed", "landfill closure year"],
        "state": [],
        "profile": [],
        "made": ["year made"],
    },
    ["name", "lon", "lat", "source"],
)
_LIKE_EMISSION = re.compile(r"(?<![a-z])(pcbs?|hg|mercury|emis\w*|releases?)(?![a-z])", re.IGNORECASE)
_US_TERRITORIES = ("PR", "GU", "VI", "AS", "MP")


def read_sites(
    sources: Sequence[Any], reading: Reading, selection: Selection, crs: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """One row for each site, pollutant and year, and a description of each input.

    ``kg`` is NaN for a site that shares its source's total. Files with the same columns share a ``register`` number.
    Rows of other pollutants stay, with the pollutant "-": they show which years a register covers.
    """
    problems, frames, described, layouts = Problems(), [], [], dict[tuple[str, ...], int]()
    for source in sources:
        with problems.attempt():
            for table, points in located_tables(source, SITES, reading, crs):
                described.append(f"{table.label}: {table.describe()}")
                register = layouts.setdefault(tuple(sorted(table.titles.values())), len(layouts))
                frames.append(_rows(table, points, selection, crs).assign(register=register))
    problems.raise_any()
    sites = pd.concat(frames, ignore_index=True)
    used, place = sites[(sites.pollutant != "-") & sites.lon.notna()], ["lon", "lat", "source", "pollutant"]
    repeated = used.duplicated([*place, "name", "year", "kg", "capacity"]) & (used.kg != 0)
    repeated |= used.groupby([*place, used.kg.isna()]).register.transform("nunique") > 1
    if repeated.any():
        warn(f"These sites stand more than once, and each row counts: {listed(used.name[repeated])}.")
    return columns.SITES.conform(sites), described


def _rows(table: Table, points: pd.DataFrame | None, selection: Selection, crs: str | None) -> pd.DataFrame:
    if not len(table):
        warn(f"{table.label} has a header and no sites.")
    is_eprtr = "activity" in table and "source" not in table
    if is_eprtr:
        _prepare_eprtr(table)
    else:
        _prepare_plain(table)
    if table.has_header("Landfill ID") and table.has_header("Waste in Place (tons)"):
        table.fill("source", sectors.LANDFILL)
        table.fill("country", table.text("state", lambda state: state if state in _US_TERRITORIES else "US", "US"))
    if not is_eprtr and "emission" not in table:
        table.require("source")
        _refuse_unread_emissions(table)
    if "unit" in table or "pollutant" in table:
        table.require("emission" if "unit" in table else "pollutant")
    if "emission" in table:
        table.require("pollutant")

    wanted = {name.casefold(): name for name in selection.pollutants}
    pollutant = table.text("pollutant", lambda text: wanted.get(pollutant_name(text).casefold(), "-"))
    if not is_eprtr and (pollutant == "-").any():
        others = listed(table.text("pollutant")[pollutant == "-"])
        warn(f"{table.label}: the rows for {others} were left out, since this run has no such pollutant.")
    if "emission" in table:
        table.cells.loc[pollutant == "-", "emission"] = ""
    key, emission = amounts.notation_keys(table), table.numbers("emission", skip=amounts.KEYS)
    had_unit = table.text("unit") != ""
    lon, lat = positions(table, points, crs)
    frame = pd.DataFrame(
        {
            "name": table.text("name"),
            "id": table.text("id"),
            "lon": lon,
            "lat": lat,
            "country": table.text("country", selection.regions.code),
            "year": table.years("year", blank=np.nan),
            "source": table.text("activity", sectors.eprtr_source) if is_eprtr else table.text("source", _source),
            "pollutant": pollutant,
            "kg": np.where(key != "", 0, emission * amounts.unit_factors(table, ~np.isnan(emission))),
            "capacity": table.numbers("capacity"),
            "opened": table.years("opened", blank=np.nan, last=9999),
            "closed": table.years("closed", blank=np.nan, last=9999),
            "profile": table.text("profile"),
            "made": table.text("made", amounts.checked_years_made),
        }
    )
    frame["name"] = frame.name.where(frame.name != "", [f"row {row}" for row in table.cells.index])
    shares = (table.text("emission") == "") & (pollutant != "-") & (key == "")
    table.refuse(~shares & (pollutant == ""), "pollutant", "an emission needs its pollutant. Fill it in.")
    table.refuse(
        shares & (frame.source == ""), "source", "a site with no emission needs a source. Give one of the two."
    )
    table.refuse(
        shares
        & had_unit
        & frame.capacity.isna()
        & (frame.source.map(sectors.source_key) != sectors.LANDFILL)
        & (not is_eprtr),
        "emission",
        "the cell is empty, though a unit is given. Fill it in, or empty the unit to let the site share its "
        "source's total.",
    )
    table.refuse(frame.opened > frame.closed, "closed", "the site closes before it opens. Correct the years.")
    table.problems.raise_any()
    unknown = np.isin(key, list(amounts.UNKNOWN_KEYS)) | (shares & is_eprtr)
    if unknown.any():
        warn(
            f"{table.label}: the emission is unknown, and stays in the country's total, for "
            f"{listed(frame.name[unknown])}."
        )
        frame.loc[unknown, "pollutant"] = "-"
    return pd.concat([frame, _landfills_in(frame)], ignore_index=True) if is_eprtr else frame


def _source(text: str) -> str:
    name = sectors.source_name(text)
    return "" if name == sectors.NATIONAL_TOTAL else name


def _prepare_plain(table: Table) -> None:
    refuse_broken_lines(table)
    elsewhere = table.text("medium", lambda text: text if re.search("water|land|soil", text.lower()) else "")
    if elsewhere.any():
        warn(
            f"{table.label}: only releases to air count, so the rows for {listed(elsewhere[elsewhere != ''])} were "
            "left out."
        )
    table.keep(elsewhere == "")


def _refuse_unread_emissions(table: Table) -> None:
    """Sites with no emission take their source's whole total, which is far off if the column was merely missed."""
    unread = table.unread()
    suspects = [title for title in unread if _LIKE_EMISSION.search(title)]
    if suspects:
        raise InputError(
            f"{table.label} has no emission column, but {listed(map(repr, suspects))} looks like one. Name it with "
            "--sites-column emission=HEADER. If the sites are to share their source's total, remove that column."
        )
    if unread and "capacity" not in table and set(table.text("source", sectors.name_key)) != {sectors.LANDFILL}:
        warn(
            f"{table.label} has no emission column, so its sites share their source's whole total. Not read: "
            f"{listed(unread)}."
        )


def _prepare_eprtr(table: Table) -> None:
    table.require("medium", "year", "emission")
    table.fill("unit", "kg")
    table.keep(table.text("medium", lambda text: "air" if text.upper() in ("AIR", "1", "1.0", "TRUE") else "") != "")
    if table.sheet.broken:
        warn(
            f"{table.label}: {len(table.sheet.broken)} rows are cut off within quotation marks and cannot be read "
            f"(row {listed(table.sheet.broken, 5)}). What those sites emit stays in their country's total. Download "
            "the register again to place them."
        )


def _landfills_in(releases: pd.DataFrame) -> pd.DataFrame:
    """E-PRTR lists a landfill only in years with a large release, so one report of anything stands for all years."""
    landfills = releases[releases.source == sectors.LANDFILL]
    usable = landfills.lon.notna() & ((landfills.lon != 0) | (landfills.lat != 0))
    landfills = landfills.assign(usable=usable, site=landfills.id.where(landfills.id != "", landfills.name))
    latest = landfills.sort_values(["usable", "year"], kind="stable").drop_duplicates(["country", "site"], keep="last")
    # A facility that was registered anew has another identifier, at the same place.
    latest = latest[~(latest.duplicated(["lon", "lat"], keep="last") & latest.usable)]
    return latest.drop(columns=["usable", "site"]).assign(pollutant="", kg=np.nan, year=np.nan)
