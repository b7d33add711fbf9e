"""Array types and the ragged-array step that the kernel is built from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of any data type; the names below say more
Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]


def expand(counts: Array) -> tuple[Array, Array]:
    """Give each item ``counts`` children: the parent of each child, and its place among its siblings.

    >>> [part.tolist() for part in expand(np.array([2, 0, 1]))]
    [[0, 0, 2], [0, 1, 0]]
    """
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) - np.repeat(np.cumsum(counts) - counts, counts)


def groups(keys: Array) -> dict[int, Array]:
    """The positions at which each value of a non-negative integer array stands."""
    counts = np.bincount(keys)
    # numpy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(keys.astype(np.uint16) if len(counts) < 2**16 else keys, kind="stable")
    ends = np.cumsum(counts)
    return {int(key): order[ends[key] - counts[key] : ends[key]] for key in np.flatnonzero(counts)}


def unit_vectors(lon: Array, lat: Array) -> Array:
    """Points on the unit sphere. The nearest by straight line is the nearest by great circle too."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
