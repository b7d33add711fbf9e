"""Sites from plain tables, vector files, the E-PRTR register and the LMOP workbook."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes import sectors
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.errors import InputError, Problems, listed, warn
from gridpcb.readers import amounts
from gridpcb.readers.opening import from_frame, read_tables, refuse_broken_lines
from gridpcb.readers.table import Layout, Reading, Table
from gridpcb.readers.totals import Selection
from gridpcb.readers.vector import is_vector, projection_of, read_vector
from gridpcb.spatial.projection import Projection

POSITION_COLUMNS: dict[str, list[str]] = {
    "lon": ["longitude", "long", "lng"],
    "lat": ["latitude"],
    "x": ["easting"],
    "y": ["northing"],
    "crs": ["epsg"],
}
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
        "emission": ["emissions", "releases"],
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
_US_TERRITORIES = ("PR", "GU", "VI", "AS", "MP")


def read_sites(
    sources: Sequence[Any], reading: Reading, selection: Selection, crs: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """One row for each site, pollutant and year, and a description of each input.

    ``kg`` is NaN for a site that shares its source's total. ``register`` numbers the input that a row is from.
    Rows of other pollutants stay, with the pollutant "-": they show which years a register covers.
    """
    problems, frames, described = Problems(), [], []
    for register, source in enumerate(sources):
        with problems.attempt():
            for table, points in located_tables(source, SITES, reading, crs):
                described.append(f"{table.label}: {table.describe()}")
                frames.append(_rows(table, points, selection, crs).assign(register=register))
    problems.raise_any()
    sites = pd.concat(frames, ignore_index=True)
    same = ["name", "id", "lon", "lat", "source", "pollutant", "year", "kg"]
    repeated = sites.duplicated(same) & (sites.kg > 0)
    if repeated.any():
        warn(
            "These sites stand more than once with the same emission, and each row counts: "
            f"{listed(sites.name[repeated])}."
        )
    return sites, described


def located_tables(source: Any, layout: Layout, reading: Reading, crs: str | None) -> list[tuple[Table, Any]]:
    """Tables, each with the lon and lat of its rows by row number if they come from geometry."""
    if isinstance(source, str | os.PathLike) and is_vector(Path(source)):
        label, frame = str(source), read_vector(source, layout.what)
    elif hasattr(source, "geometry") and hasattr(source, "crs"):
        label, frame = f"the {layout.what} GeoDataFrame", source
    else:
        return [(table, None) for table in read_tables(source, layout, reading)]
    projection, geometry = projection_of(frame, label, crs, "--sites-crs"), np.array(frame.geometry.values)
    if (shapely.get_type_id(geometry) > 0).any():
        warn(f"{label}: some sites are lines or areas. Each is placed at one point within it.")
    bounds = shapely.bounds(shapely.point_on_surface(geometry))
    lon, lat = projection.inverse(bounds[:, 0], bounds[:, 1])
    table = from_frame(
        frame.drop(columns=frame.geometry.name), label, layout, reading, f"points in {projection.crs.name}"
    )
    return [(table, pd.DataFrame({"lon": lon, "lat": lat}, index=table.cells.index))]


def positions(table: Table, points: pd.DataFrame | None, crs: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Longitude from -180 to 180, and latitude; NaN where a row has no position."""
    if points is not None:
        name, (lon, lat) = "name", points.loc[table.cells.index].to_numpy().T
    elif "x" in table and "y" in table and ("lon" not in table or crs):
        name, (lon, lat) = "x", _projected(table, ("x", "y"), crs)
    else:
        table.require("lon", "lat")
        name = "lon"
        if crs and not Projection(crs).is_wgs84:
            lon, lat = _projected(table, ("lon", "lat"), crs)
        else:
            lon, lat = (table.numbers(axis, signed=True, small=True) for axis in ("lon", "lat"))
    # A latitude up to 180 may be a swapped longitude, which is dealt with when sites meet the shapes.
    table.refuse(
        (np.abs(lon) > 360) | (np.abs(lat) > 180),
        name,
        "the position is not on the Earth. If it is not in degrees, give its CRS with --sites-crs.",
    )
    with np.errstate(invalid="ignore"):
        return np.where(lon > 180, lon - 360, np.where(lon < -180, lon + 360, lon)), lat


def _projected(table: Table, names: tuple[str, str], crs: str | None) -> tuple[np.ndarray, np.ndarray]:
    if crs:
        table.fill("crs", crs)
    if "crs" not in table:
        raise InputError(f"{table.label} has x and y, but no CRS. Give it, for example --sites-crs EPSG:3035.")
    systems = table.text("crs", lambda text: Projection(text).crs.srs, blank=crs)
    projections = {system: Projection(system) for system in set(systems) - {""}}
    in_degrees = all(projection.crs.is_geographic for projection in projections.values())
    x, y = (table.numbers(name, signed=True, small=in_degrees) for name in names)
    for system, projection in projections.items():
        rows = (systems == system) & ~np.isnan(x + y)
        x[rows], y[rows] = projection.inverse(x[rows], y[rows])
    return x, y


def _rows(table: Table, points: pd.DataFrame | None, selection: Selection, crs: str | None) -> pd.DataFrame:
    if not len(table):
        warn(f"{table.label} has a header and no sites.")
    is_eprtr = "activity" in table and "source" not in table
    if is_eprtr:
        _prepare_eprtr(table)
    else:
        refuse_broken_lines(table)
    if table.has_header("Landfill ID") and table.has_header("Waste in Place (tons)"):
        table.fill("source", sectors.LANDFILL)
        table.fill("country", table.text("state", lambda state: state if state in _US_TERRITORIES else "US", "US"))
    if not is_eprtr and "emission" not in table:
        table.require("source")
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


def _prepare_eprtr(table: Table) -> None:
    table.require("medium", "year", "emission")
    table.fill("unit", "kg")
    table.keep(table.text("medium", lambda text: "air" if text.upper() in ("AIR", "1", "1.0", "TRUE") else "") != "")
    if table.sheet.broken:
        warn(
            f"{table.label}: {len(table.sheet.broken)} rows are cut off within quotation marks and cannot be read "
            f"(row {listed(table.sheet.broken, 5)}). What those sites emit stays in their country's total. "
            "Download the register again to place them."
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
