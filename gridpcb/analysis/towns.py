"""Choose the town that names a place, and tidy the names of sites."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gridpcb.codes.units import METRES_PER_KM
from gridpcb.core.arrays import Floats, Integers, Texts, unit_vectors
from gridpcb.core.files import data_path
from gridpcb.spatial.projection import EARTH_RADIUS

_RADIUS_KM = EARTH_RADIUS / METRES_PER_KM
# Our assumptions. They choose a name, and move no mass.
_SAME_PLACE_KM = 5  # nearer than this, distance no longer counts for a town
_FARTHER_KM = 12  # how much farther than the nearest town the main one may be
_FAR_FROM_HOME_KM = 500  # beyond this, a country's own towns say nothing of a place
_PEOPLE_PER_KM2 = 3000  # of a city, which gives its radius
_WIDEST_CITY_KM = 40  # the greatest radius
_TIMES_A_DISTRICT = 3  # a city has at least so many times the people of a district of its own


@cache
def all_towns() -> pd.DataFrame:
    """Return the bundled towns with their name, country, lon, lat and population.

    The table is shared, so do not change it.
    """
    return pd.read_csv(data_path("grids", "towns.csv.gz"), keep_default_na=False)


@cache
def _towns_of(country: str) -> tuple[pd.DataFrame, KDTree]:
    """Return a country's towns and a tree of their positions; all towns for "" or for a code that has none."""
    towns = all_towns()
    is_own = towns.country == country
    if country and not is_own.any():
        return _towns_of("")
    if country:
        towns = towns[is_own]
    return towns, KDTree(_positions(towns.lon.to_numpy(), towns.lat.to_numpy()))


def nearest_towns(lon: Floats, lat: Floats) -> tuple[Texts, Floats]:
    """Return the name of the town nearest to each point, and its distance in km."""
    towns, tree = _towns_of("")
    chord, nearest = tree.query(_positions(lon, lat))
    return towns.name.to_numpy()[nearest], _along_the_ground(chord)


def main_town_rows(lon: Floats, lat: Floats, countries: Texts) -> pd.DataFrame:
    """Return, for each point, the row of its country's town with the most people for the cube of its distance.

    A district or suburb gives way to its city. Where the country is "" or far away, a town of any country will do.
    """
    points = _positions(lon, lat)
    homes = _homes(points, countries)
    chosen = np.zeros(len(points), int)
    for country in set(homes):
        rows = homes == country
        towns, tree = _towns_of(country)
        chosen[rows] = towns.index[_main(points[rows], tree, towns.population.to_numpy())]
    return all_towns().iloc[chosen]


def km_to(towns: pd.DataFrame, lon: Floats, lat: Floats) -> Floats:
    """Return the great-circle distance in km from each point to the town in the matching row of ``towns``."""
    offsets = _positions(towns.lon.to_numpy(), towns.lat.to_numpy()) - _positions(lon, lat)
    return _along_the_ground(np.linalg.norm(offsets, axis=1))


def _homes(points: Floats, countries: Texts) -> Texts:
    """Return the country whose towns may name each point, or "" for any country."""
    homes = np.full(len(points), "", dtype=object)
    for country in set(countries):
        rows = np.flatnonzero(countries == country)
        _, tree = _towns_of(country)
        km, _ = tree.query(points[rows])
        homes[rows[km < _FAR_FROM_HOME_KM]] = country
    return homes


def _main(points: Floats, tree: KDTree, people: Integers) -> Integers:
    """Return the index in ``tree`` of each point's main town."""
    nearest_km, _ = tree.query(points)
    chosen = []
    for point, reach in zip(points, nearest_km + _FARTHER_KM, strict=True):
        near = np.array(tree.query_ball_point(point, reach, return_sorted=True))
        km = np.linalg.norm(tree.data[near] - point, axis=1)
        pull = people[near] / np.maximum(km, _SAME_PLACE_KM) ** 3
        chosen.append(_city_of(near[pull.argmax()], tree, people))
    return np.array(chosen)


def _city_of(town: int, tree: KDTree, people: Integers) -> int:
    """Return the index of the largest city that a town lies within, or else that of the town itself."""
    near = np.array(tree.query_ball_point(tree.data[town], _WIDEST_CITY_KM, return_sorted=True))
    km = np.linalg.norm(tree.data[near] - tree.data[town], axis=1)
    radius = np.sqrt(people[near] / _PEOPLE_PER_KM2 / np.pi)
    cities = near[(km <= radius) & (people[near] >= _TIMES_A_DISTRICT * people[town])]
    if not len(cities):
        return town
    return cities[people[cities].argmax()]


def _positions(lon: Floats, lat: Floats) -> Floats:
    """Return Cartesian positions in km from the centre of the Earth, shaped (points, 3)."""
    return unit_vectors(np.asarray(lon, dtype=float), np.asarray(lat, dtype=float)) * _RADIUS_KM


def _along_the_ground(chord: Floats) -> Floats:
    """Return the great-circle distances for chords, both in km, rounded to 0.1 km."""
    angle = 2 * np.arcsin(chord / _RADIUS_KM / 2)
    return np.round(angle * _RADIUS_KM, 1)


def said_once(name: str) -> str:
    r"""Return a site's name on one line, without the repeated lines that some names in E-PRTR have.

    >>> said_once("Balti Elektrijaam\n   Balti elektrijaam")
    'Balti Elektrijaam'
    """
    lines: dict[str, str] = {}
    for line in name.splitlines():
        lines.setdefault(name_key(line), line)
    return " ".join(" ".join(lines.values()).split())


def name_key(name: str) -> str:
    """Return only the letters and digits of a name, case-folded, so that variant spellings compare equal."""
    return "".join(filter(str.isalnum, name.casefold()))
