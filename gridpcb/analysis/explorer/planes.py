"""A grid in its own plane, in km, with the land and the towns on it. So cells are rectangles in any projection."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from gridpcb.analysis.explorer.packing import Blocks, Record
from gridpcb.analysis.places.towns import all_towns
from gridpcb.codes.units import M2_PER_KM2, METRES_PER_KM
from gridpcb.core.arrays import Floats, Geometries, Integers
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.grid import BORDER_STEP, OUTSIDE, Grid, squeeze_at, turns_between
from gridpcb.spatial.projection import nearest_turn, polygonal, with_margin

_BORDER_DETAIL = 12_000  # parts of the grid's longer side; finer bends of a border are left out
_HAIR = 1e-3  # km
_MOST_TOWNS = 20_000
_STRAY_CELLS = 0.005  # the part of the emitting cells, on each side, that may lie beyond the first view
_MARGIN = 0.06  # of the first view


@dataclass(frozen=True, kw_only=True, eq=False)
class Plane:
    grid: Grid
    cells: Integers  # those that ever emit, in rising order
    places: pd.DataFrame  # the name of a town for each of those, and its km
    squeeze: float  # of degrees of longitude, so that shapes look right

    @cached_property
    def _km_per_unit(self) -> tuple[float, float]:
        """In x and in y."""
        km = self.grid.projection.metres_per_unit / METRES_PER_KM
        return km * self.squeeze, km

    @property
    def x_edges(self) -> Floats:
        return self.grid.x_edges * self._km_per_unit[0]

    @property
    def y_edges(self) -> Floats:
        return self.grid.y_edges * self._km_per_unit[1]

    def points(self, places: pd.DataFrame) -> tuple[Floats, Floats]:
        """For rows with a lon and a lat on the grid."""
        x, y = self.grid.projection.forward(places.lon.to_numpy(float), places.lat.to_numpy(float))
        if self.grid.is_lonlat:
            x = nearest_turn(x, self.grid.x_edges[[0, -1]].mean())
        return x * self._km_per_unit[0], y * self._km_per_unit[1]

    def packed(self, blocks: Blocks) -> Record:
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
        """The south-west and north-east corners, each as y and x."""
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
        frame = shapely.box(self.x_edges[0], self.y_edges[0], self.x_edges[-1], self.y_edges[-1])
        tolerance = max(np.ptp(self.x_edges), np.ptp(self.y_edges)) / _BORDER_DETAIL
        near = shapely.intersection(list(bundled_shapes().land.values()), with_margin(self.grid.outline))
        countries = [self._in_plane(polygonal(land), tolerance) for land in near[~shapely.is_empty(near)]]
        framed = [polygonal(country.intersection(frame)) for country in countries]
        polygons = shapely.get_parts(np.array(framed, object))
        return shapely.get_rings(polygons[shapely.area(polygons) > (2 * tolerance) ** 2])

    def _in_plane(self, land: shapely.Geometry, tolerance: float) -> shapely.Geometry:
        """Shapes are cut at longitude 180, which is no border, so their halves are joined again."""
        fine = shapely.get_parts(shapely.segmentize(land, BORDER_STEP))
        parts = np.concatenate([shapely.transform(fine, self._projected(turn)) for turn in self._turns()])
        simple = shapely.make_valid(shapely.simplify(parts, tolerance, preserve_topology=False))
        return shapely.union_all(shapely.buffer(simple, _HAIR, join_style="bevel"))

    def _turns(self) -> list[int]:
        """The shifts of longitude that bring some of the world onto the grid."""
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
    """A degree of longitude over one of latitude, amid the cells that emit; 1 on a projected grid."""
    if not grid.projection.crs.is_geographic:
        return 1
    latitudes = grid.y
    if len(cells):
        latitudes = grid.y[cells // grid.shape[1]]
    return squeeze_at(float(np.median(latitudes)))


def _range(edges: Floats, positions: Integers) -> list[float]:
    first, last = np.quantile(positions, [_STRAY_CELLS, 1 - _STRAY_CELLS], method="nearest")
    margin = _MARGIN * (edges[last + 1] - edges[first])
    return [edges[first] - margin, edges[last + 1] + margin]
