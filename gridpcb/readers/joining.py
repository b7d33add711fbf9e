"""Join a file of releases, which has no coordinates, to a file of facilities by their identifier."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import LANDFILL, name_key
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.official.registers import ACTIVITY, source_of_activity
from gridpcb.readers.selection import is_of_known_other, is_of_other_pollutant
from gridpcb.readers.tables.headers import Selection, as_text
from gridpcb.readers.tables.table import Table
from gridpcb.readers.vectors import POSITION_COLUMNS, LocatedTable, positions

_OF_RELEASES = ("emission", "pollutant", "medium")
_NOT_PASSED_ON = (*POSITION_COLUMNS, "year", "unit")
_LEAST_MATCHED = 0.8  # of the releases' distinct values, for a column that both files have to be their identifier
_UNMATCHED = -1


def has_positions(located: LocatedTable) -> bool:
    """Return whether a table has geometry, or any column of coordinates."""
    return located.points is not None or any(name in located.table for name in ("lon", "lat", "x", "y"))


def joined(tables: list[LocatedTable], selection: Selection) -> list[LocatedTable]:
    """Return the tables, with each that has no positions joined to a list of facilities.

    That list then keeps only the facilities which have no release, and are landfills or have a capacity.
    """
    lists = [one for one in tables if has_positions(one) and not any(name in one.table for name in _OF_RELEASES)]
    with_releases: dict[Table, Mask] = {}
    for releases in [one.table for one in tables if not has_positions(one)]:
        facilities = next((one for one in lists if _share_an_id(releases, one.table)), None)
        if facilities is None:
            _refuse_unjoined(releases, lists)
            continue
        _join(releases, facilities, selection)
        is_joined = np.isin(facilities.table.text("id"), pd.unique(releases.text("id")))
        with_releases[facilities.table] = with_releases.get(facilities.table, False) | is_joined
    for table, is_joined in with_releases.items():
        table.keep(~is_joined)
        table.leave_out(~_may_share(table), "no release")
    return [one for one in tables if len(one.table) or one.table not in with_releases]


def _refuse_unjoined(releases: Table, lists: list[LocatedTable]) -> None:
    if lists and any(name in releases for name in _OF_RELEASES):
        raise InputError(
            f"{releases.label} has no coordinates, and no identifier in common with {lists[0].table.label}. To join "
            'its releases to those facilities, name that column in the block of each file: columns.id = "HEADER".'
        )


def _share_an_id(releases: Table, facilities: Table) -> bool:
    """Return whether both tables have an id. Where they lack it, a column with one header in both may become it."""
    if "id" in releases and "id" in facilities:
        return True
    theirs = {folded(title): column for column, title in _candidates(facilities).items()}
    for own, title in _candidates(releases).items():
        other = theirs.get(folded(title))
        if other is not None and _identifies(releases.cells[own], facilities, other):
            _take_as_id(releases, own, title)
            _take_as_id(facilities, other, title)
            return True
    return False


def _candidates(table: Table) -> dict[int | str, str]:
    """Return the header of each column that may be the identifier, by its name or position."""
    if "id" in table.titles:
        return {"id": table.titles["id"]}
    if not table.lacks("id"):
        return {}
    candidates: dict[int | str, str] = dict(table.unread_places().items())
    if "name" in table.titles:
        candidates["name"] = table.titles["name"]
    return candidates


def _identifies(of_releases: pd.Series, facilities: Table, column: int | str) -> bool:
    """Return whether a column has a different value for each facility of a year, and most of the releases' values."""
    values = facilities.cells[column].map(as_text)
    is_repeat = pd.DataFrame({"value": values.to_numpy(), "year": facilities.on_trial().text("year")}).duplicated()
    wanted = set(map(as_text, of_releases.unique()))
    matched = wanted.intersection(values) - {""}
    return not is_repeat[(values != "").to_numpy()].any() and len(matched) >= _LEAST_MATCHED * max(len(wanted), 1)


def _take_as_id(table: Table, column: int | str, title: str) -> None:
    if column == "id":
        return
    if isinstance(column, int):
        table.read_as("id", column)
    else:
        table.cells["id"] = table.cells[column]
        table.titles["id"] = title
    table.notes.guessed.add("id")


def _join(releases: Table, located: LocatedTable, selection: Selection) -> None:
    """Give each release the position of its facility, and the other columns that only the facility has."""
    facilities = located.table
    facilities.map_column("activity", "main activity code")
    row = _rows_of_facilities(releases, facilities)
    for name in facilities.cells.columns:
        if isinstance(name, str) and name not in _NOT_PASSED_ON and releases.lacks(name):
            releases.fill(name, np.append(facilities.cells[name].to_numpy(dtype=object), "")[row])
            releases.titles[name] = f"{facilities.titles.get(name, name)} in {facilities.label}"
            if name in facilities.units:
                releases.units[name] = facilities.units[name]
    is_idle = is_of_other_pollutant(releases, selection.pollutants)
    is_idle |= is_of_known_other(releases, selection.countries, selection.regions)
    lon, lat = _sound_positions(located, needed=row[~is_idle])
    releases.fill("lon", np.append(lon, np.nan)[row])
    releases.fill("lat", np.append(lat, np.nan)[row])
    releases.table_options = replace(releases.table_options, crs=None)
    unknown = releases.text("id")[(row == _UNMATCHED) & ~is_idle]
    if len(unknown):
        warn(f"{releases.label}: {facilities.label} has no facility {listed(map(repr, unknown))}.")


def _rows_of_facilities(releases: Table, facilities: Table) -> Integers:
    """Return the position of each release's facility: its row of the same year, or else its latest, or else -1."""
    listing = pd.DataFrame({"id": facilities.text("id"), "year": facilities.on_trial().years("year", blank=np.nan)})
    listing = listing[listing.id != ""].reset_index(names="row").sort_values("year", kind="stable")
    listing = listing.drop_duplicates(["id", "year"], keep="last")
    wanted = pd.DataFrame({"id": releases.text("id"), "year": releases.on_trial().years("year", blank=np.nan)})
    of_year = wanted.merge(listing, how="left", on=["id", "year"]).row
    latest = wanted.id.map(listing.drop_duplicates("id", keep="last").set_index("id").row)
    return of_year.fillna(latest).fillna(_UNMATCHED).to_numpy(int)


def _sound_positions(located: LocatedTable, needed: Integers) -> tuple[Floats, Floats]:
    """Return each facility's longitude and latitude. A fault stops the run if it is in a row that is ``needed``."""
    table = located.table.on_trial()
    table.excused = []
    table.excuse(~np.isin(np.arange(len(table)), needed))
    lon, lat = positions(table, located.points, table.table_options.crs)
    table.problems.raise_any()
    is_faulty = table.is_excused()
    return np.where(is_faulty, np.nan, lon), np.where(is_faulty, np.nan, lat)


def _may_share(facilities: Table) -> Mask:
    def is_landfill(text: str) -> bool:
        if ACTIVITY.fullmatch(text):
            text = source_of_activity(text)
        return name_key(text) == LANDFILL

    trial = facilities.on_trial()
    has_source = ~trial.is_blank("source") | ~trial.is_blank("activity")
    are_landfills = (trial.matching("source", is_landfill) != "") | (trial.matching("activity", is_landfill) != "")
    return are_landfills | (has_source & ~trial.is_blank("capacity"))
