"""Maps that are yet to be computed, as a run hands them to a writer."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Array, Floats, Integers


class Scattered(NamedTuple):
    """A map that is 0, or another background, in all cells but some, which ascend."""

    cells: Integers
    values: Floats
    background: float = 0

    @classmethod
    def of(cls, whole: Floats) -> "Scattered":
        flat = whole.ravel()
        cells = np.flatnonzero(flat != 0)
        return cls(cells=cells, values=flat[cells])

    def dense(self, shape: tuple[int, ...]) -> Floats:
        whole = np.zeros(math.prod(shape))
        if self.background:
            whole.fill(self.background)
        whole[self.cells] = self.values
        return whole.reshape(shape)


def on_same_cells(first: Scattered, second: Scattered) -> tuple[Integers, Floats, Floats]:
    """The cells of either of two maps with a background of 0, and the values of each in them."""
    if np.array_equal(first.cells, second.cells):
        return first.cells, first.values, second.values
    both = np.sort(np.concatenate([first.cells, second.cells]), kind="stable")  # which merges two sorted runs
    cells = both[np.diff(both, prepend=-1) > 0]
    return cells, _values_in(cells, first), _values_in(cells, second)


def _values_in(cells: Integers, scattered: Scattered) -> Floats:
    values = np.zeros(len(cells))
    values[np.searchsorted(cells, scattered.cells)] = scattered.values
    return values


@dataclass(frozen=True, kw_only=True)
class PlannedMap:
    """Within one file, maps with the same key are the same bit for bit, and are computed and compressed only once."""

    compute: Callable[[], Array | Scattered]
    key: Hashable | None = None

    def dense(self, shape: tuple[int, ...]) -> Array:
        values = self.compute()
        if isinstance(values, Scattered):
            return values.dense(shape)
        return values


@dataclass(frozen=True, kw_only=True)
class ByRows:
    """An array of floats that is too large to keep. A slice of its rows is worked out when it is asked for."""

    shape: tuple[int, ...]
    compute: Callable[[slice], Floats]

    dtype = np.dtype(float)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Floats:
        return self.compute(slice(*rows.indices(len(self))))

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


class Field(NamedTuple):
    """A variable on the grid."""

    plan: Callable[[int], list[PlannedMap]]  # from a time step to a map for each level of height, or to one
    attributes: Mapping[str, object]
