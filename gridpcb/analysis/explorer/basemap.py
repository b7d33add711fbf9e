"""Lay out a grid in its own plane with the land and the towns on it, and pack it as blocks for the page."""

import base64
import json
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from scipy import sparse

from gridpcb.analysis.explorer.scenes import Factors
from gridpcb.analysis.towns import all_towns, km_to, main_town_rows, nearest_towns
from gridpcb.codes.units import M2_PER_KM2, METRES_PER_KM
from gridpcb.core.arrays import Array, Floats, Geometries, Integers, Texts
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.grid import BORDER_STEP, OUTSIDE, Grid, squeeze_at, turns_between
from gridpcb.spatial.projection import nearest_turn, polygonal, with_margin

# --- Compressed blocks


Record: TypeAlias = dict[str, object]  # of JSON


class Blocks:
    """Blocks are the page's arrays as compressed text, which ``page/unpacking.js`` reads back.

    Each method stores an array and returns the reference that stands for it in the page's JSON. Equal arrays are stored
    once.
    """

    def __init__(self, precision: str) -> None:
        self._precision = precision
        self._numbers: dict[tuple[str, str], int] = {}

    @property
    def stored(self) -> list[str]:
        """Return the base64 text of every block, in the order of their numbers."""
        return [text for text, _ in self._numbers]

    def amounts(self, values: ArrayLike) -> Record:
        """Store numbers that enter a mass at the page's precision, and return their reference."""
        return self._add(_by_byte(np.asarray(values, self._precision)), self._precision)

    def doubles(self, values: ArrayLike) -> Record:
        """Store numbers as float64, and return their reference."""
        return self._add(_by_byte(np.asarray(values, "float64")), "float64")

    def singles(self, values: ArrayLike) -> Record:
        """Store numbers as float32, and return their reference."""
        return self._add(_by_byte(np.asarray(values, "float32")), "float32")

    def integers(self, values: ArrayLike) -> Record:
        """Store integers as int32 differences between neighbours, and return their reference.

        The differences are small, and so compress well.
        """
        steps = np.diff(np.asarray(values, np.int32), prepend=np.int32(0))
        return self._add(_by_byte(steps), "int32")

    def texts(self, values: Iterable[object]) -> Record:
        """Store values as a JSON list of strings, and return their reference."""
        return self._add(json.dumps([str(value) for value in values]).encode(), "texts")

    def _add(self, content: bytes, kind: str) -> Record:
        text = base64.b64encode(zlib.compress(content)).decode()
        number = self._numbers.setdefault((text, kind), len(self._numbers))
        return {"block": number, "type": kind}


def _by_byte(values: Array) -> bytes:
    """Return the first byte of every number, then the second, and so on. Like bytes together compress far better."""
    little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return little_endian.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()


# --- Town names for cells


_MOST_MAIN_TOWNS = 5000  # They are slow to find. Where little is emitted there are few suburbs, so the nearest will do.


def places_of(grid: Grid, cells: Integers, results: list[Factors]) -> pd.DataFrame:
    """Return, by cell, the ``name`` of a town and its distance in ``km``, which is 0 for a main town in the cell."""
    lon, lat = grid.centres(cells)
    names, km = nearest_towns(lon, lat)
    places = pd.DataFrame({"name": names, "km": km}, index=cells)
    if not len(cells):
        return places
    by_mass = pd.concat(map(_by_cell_and_country, results)).sort_values("kg", ascending=False)
    largest = by_mass.drop_duplicates("cell").head(_MOST_MAIN_TOWNS)
    places.update(_main_towns(grid, largest.cell.to_numpy(), largest.country.to_numpy(object)))
    return places


def _by_cell_and_country(factors: Factors) -> pd.DataFrame:
    """Return the kg by cell and country, summed over all pollutants and years."""
    components = factors.components
    country, codes = pd.factorize(components.country)
    by_row = sparse.csr_array((components.kg, (country, components.row)), (len(codes), factors.shares.shape[0]))
    mass = (by_row @ factors.shares).tocoo()
    parts = pd.DataFrame({"cell": factors.cell_of_target[mass.col], "country": codes[mass.row], "kg": mass.data})
    return parts.groupby(["cell", "country"], as_index=False).kg.sum()


def _main_towns(grid: Grid, cells: Integers, countries: Texts) -> pd.DataFrame:
    """Return the ``name`` of each cell's main town, and its distance in ``km``.

    A large cell's centre says little, so the search starts from the largest town in it.
    """
    lon, lat = grid.centres(cells)
    starts = pd.DataFrame({"lon": lon, "lat": lat}, index=cells)
    by_size = all_towns().sort_values("population", ascending=False, kind="stable")
    starts.update(by_size.groupby(grid.locate(by_size.lon, by_size.lat))[["lon", "lat"]].first())
    towns = main_town_rows(starts.lon.to_numpy(), starts.lat.to_numpy(), countries)
    is_within = grid.locate(towns.lon, towns.lat) == cells
    km = np.where(is_within, 0, km_to(towns, lon, lat))
    return pd.DataFrame({"name": towns.name.to_numpy(), "km": km}, index=cells)


# --- The grid's plane


_BORDER_DETAIL = 12_000  # parts of the grid's longer side; finer bends of a border are left out
_HAIR = 1e-3  # km
_MOST_TOWNS = 20_000
_STRAY_CELLS = 0.005  # the part of the emitting cells, on each side, that may lie beyond the first view
_MARGIN = 0.06  # of the first view


@dataclass(frozen=True, kw_only=True, eq=False)
class Plane:
    """A plane is a grid in its own coordinates, scaled to km, so that cells are rectangles in any projection."""

    grid: Grid
    cells: Integers  # those that ever emit, in rising order
    places: pd.DataFrame  # the name of a town for each of those, and its km
    squeeze: float  # of degrees of longitude, so that shapes look right

    @cached_property
    def _km_per_unit(self) -> tuple[float, float]:
        """Return the km in one unit of the grid's x and y coordinates."""
        km = self.grid.projection.metres_per_unit / METRES_PER_KM
        return km * self.squeeze, km

    @property
    def x_edges(self) -> Floats:
        """Return the x of the cell edges in km, shaped (columns + 1,)."""
        return self.grid.x_edges * self._km_per_unit[0]

    @property
    def y_edges(self) -> Floats:
        """Return the y of the cell edges in km, shaped (rows + 1,)."""
        return self.grid.y_edges * self._km_per_unit[1]

    def points(self, places: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the x and y in km of rows whose ``lon`` and ``lat`` lie on the grid."""
        x, y = self.grid.projection.forward(places.lon.to_numpy(float), places.lat.to_numpy(float))
        if self.grid.is_lonlat:
            x = nearest_turn(x, self.grid.x_edges[[0, -1]].mean())
        return x * self._km_per_unit[0], y * self._km_per_unit[1]

    def packed(self, blocks: Blocks) -> Record:
        """Return the page's record of the grid, its emitting cells, land and towns, with the arrays in ``blocks``."""
        lon, lat = self.grid.centres(self.cells)
        lon = nearest_turn(lon, 0)
        place, places = pd.factorize(self.places["name"])
        return {
            "plane": f"{self.squeeze} {self.grid.projection.crs.to_wkt()}",
            "x_edges": blocks.doubles(self.x_edges),
            "y_edges": blocks.doubles(self.y_edges),
            "home": self._first_view(),
            "cells": blocks.integers(self.cells),
            "lon": blocks.singles(lon),
            "lat": blocks.singles(lat),
            "km2": blocks.amounts(self.grid.area.ravel()[self.cells] / M2_PER_KM2),
            "place": blocks.integers(place),
            "places": blocks.texts(places),
            "placeKm": blocks.integers(self.places.km.round()),
            "land": self._packed_land(blocks),
            "towns": self._packed_towns(blocks),
        }

    def _first_view(self) -> list[list[float]]:
        """Return the south-west and north-east corners of the opening view, each as y and x in km."""
        cells = self.cells
        if not len(cells):
            cells = np.array([0, self.grid.size - 1])
        rows, columns = np.divmod(cells, self.grid.shape[1])
        return np.column_stack([_range(self.y_edges, rows), _range(self.x_edges, columns)]).tolist()

    def _packed_towns(self, blocks: Blocks) -> Record:
        towns = all_towns()
        on_grid = towns[self.grid.locate(towns.lon, towns.lat) != OUTSIDE]
        largest = on_grid.nlargest(_MOST_TOWNS, "population")
        x, y = self.points(largest)
        return {"name": blocks.texts(largest.name), "x": blocks.singles(x), "y": blocks.singles(y)}

    def _packed_land(self, blocks: Blocks) -> Record:
        points = shapely.get_coordinates(self._rings)
        starts = np.r_[0, np.cumsum(shapely.get_num_coordinates(self._rings))]
        return {"starts": blocks.integers(starts), "x": blocks.singles(points[:, 0]), "y": blocks.singles(points[:, 1])}

    @cached_property
    def _rings(self) -> Geometries:
        """Return the simplified rings of the land within the grid's frame, in km."""
        frame = shapely.box(self.x_edges[0], self.y_edges[0], self.x_edges[-1], self.y_edges[-1])
        tolerance = max(np.ptp(self.x_edges), np.ptp(self.y_edges)) / _BORDER_DETAIL
        near = shapely.intersection(list(bundled_shapes().land.values()), with_margin(self.grid.outline))
        countries = [self._in_plane(polygonal(land), tolerance) for land in near[~shapely.is_empty(near)]]
        framed = [polygonal(country.intersection(frame)) for country in countries]
        polygons = shapely.get_parts(np.array(framed, object))
        return shapely.get_rings(polygons[shapely.area(polygons) > (2 * tolerance) ** 2])

    def _in_plane(self, land: shapely.Geometry, tolerance: float) -> shapely.Geometry:
        """Return land projected into the plane and simplified.

        Shapes are cut at longitude 180, which is no border, so their halves are joined again.
        """
        fine = shapely.get_parts(shapely.segmentize(land, BORDER_STEP))
        parts = np.concatenate([shapely.transform(fine, self._projected(turn)) for turn in self._turns()])
        simple = shapely.make_valid(shapely.simplify(parts, tolerance, preserve_topology=False))
        return shapely.union_all(shapely.buffer(simple, _HAIR, join_style="bevel"))

    def _turns(self) -> list[int]:
        """Return the shifts of longitude, in degrees, that bring some of the world onto the grid."""
        if not self.grid.is_lonlat:
            return [0]
        west, east = self.grid.x_edges[[0, -1]]
        return turns_between(west, east)

    def _projected(self, turn: int) -> Callable[[Floats], Floats]:
        def move(points: Floats) -> Floats:
            x, y = self.grid.projection.forward(points[:, 0], points[:, 1])
            return np.column_stack([x + turn, y]) * self._km_per_unit

        return move


def squeeze_of(grid: Grid, cells: Integers) -> float:
    """Return the length of a degree of longitude over one of latitude amid the cells, or 1 on a projected grid."""
    if not grid.projection.crs.is_geographic:
        return 1
    latitudes = grid.y
    if len(cells):
        latitudes = grid.y[cells // grid.shape[1]]
    return squeeze_at(float(np.median(latitudes)))


def _range(edges: Floats, positions: Integers) -> list[float]:
    """Return limits along one axis that take in all but the outermost of the cells, with a margin."""
    first, last = np.quantile(positions, [_STRAY_CELLS, 1 - _STRAY_CELLS], method="nearest")
    margin = _MARGIN * (edges[last + 1] - edges[first])
    return [edges[first] - margin, edges[last + 1] + margin]
