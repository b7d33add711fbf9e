"""Divide the cells of a background among countries by their people, and place each country's part on the run's grid.

Every matrix of owners has a row for each shape, and a last one for the sea and whatever else lies in no shape.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from gridpcb.codes.countries import UNKNOWN
from gridpcb.codes.units import M2_PER_KM2
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.readers.gdal import small_block_cache
from gridpcb.readers.rasters import read_surface
from gridpcb.readers.shapes import Shapes
from gridpcb.spatial.cache import cached_overlay
from gridpcb.spatial.grid import Grid, as_row
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.projection import with_margin
from gridpcb.spatial.raster import Surface, even_surface

# --- The owners of each cell


_SPECK = 1e-4  # of a cell; less that lies in no shape is an error of the overlay
_UNCOVERED = 0.1  # our assumption: a raster with less of a country's people does not cover it


@dataclass(frozen=True, kw_only=True, eq=False)
class Owners:
    """Owners say which part of the people and of the area in each cell of a grid belongs to each country."""

    grid: Grid
    shapes: Shapes
    population: Surface
    is_users_population: bool
    cache: bool
    codes: list[str] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "codes", [*self.shapes.territory, UNKNOWN])

    @cached_property
    def by_area(self) -> sparse.csr_array:
        """Return each owner's part of each cell's area, shaped (owners, cells)."""
        km2 = self._sums(even_surface(), [self.shapes.land[code] for code in self.codes[:-1]])
        return _as_parts(km2, self.grid.area.ravel() / M2_PER_KM2)

    @cached_property
    def by_people(self) -> sparse.csr_array:
        """Return each owner's part of each cell's people or, where nobody lives, of its area."""
        people = self._sums(self.population, list(self.shapes.territory.values()))
        everyone = np.zeros(self.grid.size)
        if not self.shapes.is_bundled:
            everyone = self._sums(self.population, [with_margin(self.grid.outline)]).toarray()[0]
        elif self.is_users_population:
            people = self._with_uncovered_countries(people)
        is_empty = np.maximum(people.sum(axis=0), everyone) == 0
        return _as_parts(people, everyone) + in_columns(self.by_area, is_empty)

    def _with_uncovered_countries(self, people: sparse.csr_array) -> sparse.csr_array:
        """Return the people, with those of the bundled surface in the countries that the user's raster leaves out."""
        bundled = self._sums(read_surface(None), list(self.shapes.territory.values()))
        is_uncovered = people.sum(axis=1) < _UNCOVERED * bundled.sum(axis=1)
        return in_rows(people, ~is_uncovered) + in_rows(bundled, is_uncovered)

    def _sums(self, surface: Surface, shapes: list[shapely.Geometry]) -> sparse.csr_array:
        outline = self.grid.outline
        shapely.prepare(outline)
        near = np.where(shapely.intersects(outline, shapes), np.array(shapes, dtype=object), shapely.Polygon())
        with small_block_cache():
            if self.cache:
                return cached_overlay(surface, list(near), self.grid, None).inside
            return overlay(surface, list(near), self.grid).inside


def _as_parts(amounts: sparse.csr_array, whole: Floats) -> sparse.csr_array:
    """Return amounts as parts of each cell, with one more row for what they lack of ``whole``."""
    claimed = amounts.sum(axis=0)
    rest = np.where(whole - claimed > _SPECK * whole, whole - claimed, 0)
    parts = sparse.vstack([amounts, as_row(rest)], format="csr")
    return in_columns(parts, _inverse(claimed + rest))


def in_columns(matrix: sparse.csr_array, factors: Floats | Mask) -> sparse.csr_array:
    """Return a matrix with each column times its factor, and with no stored zeros."""
    return _with_values(matrix, matrix.data * factors[matrix.indices])


def in_rows(matrix: sparse.csr_array, factors: Floats | Mask) -> sparse.csr_array:
    """Return a matrix with each row times its factor, and with no stored zeros."""
    return _with_values(matrix, matrix.data * np.repeat(factors, np.diff(matrix.indptr)))


def _with_values(matrix: sparse.csr_array, values: Floats) -> sparse.csr_array:
    changed = sparse.csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    changed.eliminate_zeros()
    return changed


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)


def normalised(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return a matrix whose rows add up to 1, unless they are empty."""
    return in_rows(matrix, _inverse(matrix.sum(axis=1)))


# --- Where each owner's part of a cell lies


@dataclass(frozen=True, kw_only=True, eq=False)
class BorderPieces:
    """A piece is one owner's part of a background's cell that has several owners and meets several of the run's cells.

    Rows of weights have a column for each cell of the run, and a last one for all beyond its grid.
    """

    owner: Integers
    cell: Integers
    place: Integers  # the number of its cell among those with pieces
    people: Floats  # its part of the cell's mass
    even: sparse.csr_array  # the weights of its whole cell
    on_land: sparse.csr_array  # those of them that lie on its owner's land

    @classmethod
    def of(cls, source: Owners, target: Owners, cells: Integers, weights: sparse.csr_array) -> "BorderPieces | None":
        """Return the pieces of some cells, which have these remapping weights, or None if there are none."""
        split = np.flatnonzero(np.diff(weights.indptr) > 1)
        area = source.by_area[:, cells[split]].tocsc()  # by column, since a look-up scans a whole line
        people = source.by_people[:, cells[split]].tocsc()
        either = (area + people).tocoo()
        is_shared = np.bincount(either.col)[either.col] > 1
        if not is_shared.any():
            return None
        owner = either.row[is_shared].astype(int)
        column = either.col[is_shared]
        row = split[column]
        _, place = np.unique(row, return_inverse=True)
        even = weights[row]
        return cls(
            owner=owner,
            cell=cells[row],
            place=place,
            people=people[owner, column],
            even=even,
            on_land=_on_land(even, owner, place, area[owner, column], target.by_area.tocsc()),
        )

    def weights(self, is_replaced: Mask) -> sparse.csr_array:
        """Return the weights of each piece, which add up to 1. ``is_replaced`` is by owner.

        Together the pieces cover their cell evenly, and each lies on its own land as far as that allows. In a cell from
        which a country is taken out, each of the others keeps to its own land.
        """
        area = self.on_land.sum(axis=1)
        kept = np.minimum(self.people * _inverse(area), 1)
        free = normalised(_summing(self.place) @ in_rows(self.on_land, 1 - kept))[self.place]
        covering = in_rows(self.on_land, kept) + in_rows(free, np.maximum(self.people - area, 0))
        is_confined = (np.bincount(self.place, is_replaced[self.owner]) > 0)[self.place]
        weights = in_rows(self.on_land, is_confined) + in_rows(covering, ~is_confined)
        return normalised(weights + in_rows(self.even, weights.sum(axis=1) == 0))


def _summing(place: Integers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(place)), (place, np.arange(len(place)))))


def _on_land(
    even: sparse.csr_array, owner: Integers, place: Integers, area: Floats, in_target: sparse.csc_array
) -> sparse.csr_array:
    """Return the weights of each piece's cell, divided among its pieces by their land in each of the run's cells."""
    piece = np.repeat(np.arange(len(owner)), np.diff(even.indptr))
    is_inside = even.indices < in_target.shape[1]
    land = np.zeros(even.nnz)
    land[is_inside] = in_target[owner[piece[is_inside]], even.indices[is_inside]]
    beyond = np.maximum(area - np.bincount(piece, land * even.data), 0)
    land[~is_inside] = beyond[piece[~is_inside]]
    _, pair = np.unique(place[piece].astype(np.int64) * even.shape[1] + even.indices, return_inverse=True)
    land = np.where(np.bincount(pair, land)[pair] > 0, land, area[piece])
    in_pair = np.bincount(pair, land).astype(float)
    return _with_values(even, even.data * land * _inverse(in_pair)[pair])


def within(weights: sparse.csr_array, of_rows: Floats, of_cells: Floats) -> sparse.csr_array:
    """Return the weights of only the mass in some area, so that they add up to ``of_rows``.

    That is the part of each row's cell that lies in the area. ``of_cells`` is the same for each of the run's cells.
    """
    inside = in_columns(weights, np.append(of_cells, 0))
    is_beyond = weights[:, [-1]].toarray()[:, 0] > 0
    inside = inside + in_rows(weights, (inside.sum(axis=1) == 0) & ~is_beyond)
    on_grid = inside.sum(axis=1)
    scale = of_rows * _inverse(on_grid)
    scale = np.where(is_beyond, np.minimum(scale, 1), scale)
    rows = np.flatnonzero(is_beyond)
    beyond = np.maximum(of_rows - on_grid, 0)[rows]
    outside = sparse.csr_array((beyond, (rows, np.full(len(rows), len(of_cells)))), shape=weights.shape)
    return in_rows(inside, scale) + outside


def part_of_cells(grid: Grid, area: shapely.Geometry) -> Floats:
    """Return the part of each cell that lies within a lon-lat area, shaped (cells,)."""
    km2 = overlay(even_surface(), [area], grid).inside.toarray()[0]
    return without_specks(km2 * M2_PER_KM2 / grid.area.ravel())


def without_specks(parts: Floats) -> Floats:
    """Return parts of cells, with 0 and 1 for those that differ from them only by the error of an overlay."""
    parts = np.where(parts < _SPECK, 0, parts)
    return np.where(parts > 1 - _SPECK, 1, parts)
