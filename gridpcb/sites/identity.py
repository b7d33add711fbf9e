"""Which rows of the sites are one facility, although its identifier, name or coordinates change.

Rows that plainly belong together form a *record*. Two records are one facility if they lie close together, look alike,
and never stand in the same year of the same file.
"""

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import EQUIPMENT_CODE, nfr_code, source_key
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Integers, unit_vectors
from gridpcb.spatial.projection import EARTH_RADIUS

# Our assumptions. A works may be a mile across; under another name, only the very same spot will do.
_METRES_WITH_SAME_NAME = 2000
_METRES_WITH_SAME_ACTIVITY = 200
_NEIGHBOURS = 8
_UNDATED = 0

Seen = set[tuple[int, float]]  # the files and years in which a record stands


def record_numbers(sites: pd.DataFrame) -> Integers:
    """By identifier, or else by name. E-PRTR's hold in all its files, and those of a plain table only within it.

    Where one of them stands for several sites in a year, their sources tell them apart, and their positions.
    """
    has_activity = sites.activity != ""
    has_id = sites.id != ""
    keys = pd.DataFrame(
        {
            "is_in_eprtr": has_activity,
            "file": sites.file.mask(has_activity, 0),
            "country": sites.country,
            "label": sites.id.where(has_id, sites.name),
        }
    )
    release = keys.assign(file=sites.file, year=sites.year, substance=sites.substance)
    is_shared = release.duplicated(keep=False).groupby(_numbered(keys)).transform("any")
    needs_position = ~has_id & (is_shared | sites.name.str.fullmatch(r"row \d+"))
    keys["source"] = sites.source.where(is_shared & ~has_activity)
    return _numbered(keys.assign(lon=sites.lon.where(needs_position), lat=sites.lat.where(needs_position)))


def _numbered(keys: pd.DataFrame) -> Integers:
    return keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()


def facility_numbers(sites: pd.DataFrame, record: Integers) -> Integers:
    """For each row. A facility has the number of one of its records."""
    rows = sites.assign(record=record)
    pairs = _lookalikes(rows)
    facility = np.arange(record.max() + 1)
    involved = rows[rows.record.isin([*pairs.record_a, *pairs.record_b])]
    seen_in = _files_and_years(involved)
    members = {number: [number] for number in involved.record.unique()}
    for a, b, is_doubtful in zip(pairs.record_a, pairs.record_b, pairs.is_doubtful, strict=True):
        kept = facility[a]
        joining = facility[b]
        if kept != joining and _may_be_one(seen_in[kept], seen_in[joining], is_doubtful):
            seen_in[kept] |= seen_in.pop(joining)
            facility[members[joining]] = kept
            members[kept] += members.pop(joining)
    return facility[record]


def _may_be_one(first: Seen, second: Seen, is_doubtful: bool) -> bool:
    """A doubtful pair must follow each other in time, so that joining them drops no row."""
    if not is_doubtful:
        return first.isdisjoint(second)
    first_years = {year for _, year in first}
    second_years = {year for _, year in second}
    return first_years.isdisjoint(second_years) and _UNDATED not in first_years | second_years


def _files_and_years(rows: pd.DataFrame) -> dict[int, Seen]:
    """By record. The row that makes an E-PRTR facility a landfill has no year, and says nothing of this."""
    seen_in: dict[int, Seen] = {number: set() for number in rows.record.unique()}
    stated = rows[(rows.activity == "") | rows.year.notna()]
    entries = stated[["record", "file", "year"]].fillna({"year": _UNDATED}).drop_duplicates()
    for number, file, year in entries.itertuples(index=False):
        seen_in[number].add((file, year))
    return seen_in


def _lookalikes(rows: pd.DataFrame) -> pd.DataFrame:
    """Pairs of records that may be one facility, the likeliest first."""
    is_somewhere = rows.lon.notna() & rows.lat.notna() & ((rows.lon != 0) | (rows.lat != 0))
    places = rows[is_somewhere].drop_duplicates(["record", "lon", "lat", "name", "source"])
    pairs = _neighbours(places[["record", "lon", "lat", "country", "id", "name", "source", "activity"]])
    pairs = pairs[(pairs.record_a != pairs.record_b) & (pairs.country_a == pairs.country_b)]
    has_same_name = np.equal(list(map(folded, pairs.name_a)), list(map(folded, pairs.name_b))).astype(bool)
    has_same_id = (pairs.id_a == pairs.id_b) & (pairs.id_a != "")
    are_in_eprtr = (pairs.activity_a != "") & (pairs.activity_b != "")
    has_same_source = are_in_eprtr | _have_same_source(pairs)
    has_same_activity = has_same_source & (pairs.activity_a.str[:4] == pairs.activity_b.str[:4])
    is_same_spot = pairs.metres <= _METRES_WITH_SAME_ACTIVITY
    is_alike = (has_same_name & has_same_source) | (has_same_activity & (is_same_spot | has_same_id))
    pairs = pairs.assign(is_renamed=~has_same_name, is_doubtful=~has_same_name & ~are_in_eprtr)
    return pairs[is_alike].sort_values(["is_renamed", "metres"], kind="stable")


def _neighbours(places: pd.DataFrame) -> pd.DataFrame:
    """Each place (columns ending in _a) with the few nearest within reach (_b), and the ``metres`` between them."""
    from scipy.spatial import KDTree

    points = unit_vectors(places.lon.to_numpy(), places.lat.to_numpy())
    reach = _METRES_WITH_SAME_NAME / EARTH_RADIUS
    chord, nearest = KDTree(points).query(points, k=_NEIGHBOURS, distance_upper_bound=reach)
    a, rank = np.nonzero(np.isfinite(chord))
    first = places.iloc[a].add_suffix("_a").reset_index(drop=True)
    second = places.iloc[nearest[a, rank]].add_suffix("_b").reset_index(drop=True)
    return pd.concat([first, second], axis=1).assign(metres=chord[a, rank] * EARTH_RADIUS)


def _have_same_source(pairs: pd.DataFrame) -> pd.Series:
    """A site of a plain table may be a facility of E-PRTR whatever its source, unless that is its equipment."""
    has_same_key = pairs.source_a.map(source_key) == pairs.source_b.map(source_key)
    is_one_in_eprtr = (pairs.activity_a != "") | (pairs.activity_b != "")
    is_equipment = (pairs.source_a.map(nfr_code) == EQUIPMENT_CODE) | (pairs.source_b.map(nfr_code) == EQUIPMENT_CODE)
    return has_same_key | (is_one_in_eprtr & ~is_equipment)
