"""Define the array types, and the small array operations that several packages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of any data type; the names below say more
Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]
Geometries = NDArray[np.object_]  # of shapely


def expand(counts: Integers) -> tuple[Integers, Integers]:
    """Return the parent of each child and its index among its siblings, where item i has ``counts[i]`` children.

    >>> [part.tolist() for part in expand(np.array([2, 0, 1]))]
    [[0, 0, 2], [0, 1, 0]]
    """
    parent = np.repeat(np.arange(len(counts)), counts)
    first_child = np.cumsum(counts) - counts
    place = np.arange(len(parent)) - np.repeat(first_child, counts)
    return parent, place


def groups(keys: Integers) -> dict[int, Integers]:
    """Return the ascending positions at which each value occurs in an array of non-negative integers."""
    counts = np.bincount(keys)
    if len(counts) < 2**16:
        keys = keys.astype(np.uint16)  # numpy sorts 16-bit keys by radix, in linear time
    order = np.argsort(keys, kind="stable")
    ends = np.cumsum(counts)
    starts = ends - counts
    present = np.flatnonzero(counts).tolist()
    return {key: order[starts[key] : ends[key]] for key in present}


def as_parts(weights: Floats) -> Floats:
    """Return weights scaled to add up to 1; all zeros stay 0. In a matrix, each column is scaled by itself.

    >>> as_parts(np.array([[1.0, 0.0], [3.0, 0.0]])).tolist()
    [[0.25, 0.0], [0.75, 0.0]]
    """
    whole = weights.sum(axis=0)
    return weights / np.where(whole > 0, whole, 1)


def unit_vectors(lon: Floats, lat: Floats) -> Floats:
    """Return the points on the unit sphere, shaped (..., 3), of longitudes and latitudes in degrees.

    The nearest point by straight line is the nearest by great circle too.
    """
    lon = np.radians(lon)
    lat = np.radians(lat)
    x = np.cos(lat) * np.cos(lon)
    y = np.cos(lat) * np.sin(lon)
    z = np.sin(lat)
    return np.stack([x, y, z], axis=-1)
