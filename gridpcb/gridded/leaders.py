"""Which group has the most mass in each cell."""

import math

import numpy as np
from scipy import sparse

from gridpcb.core.arrays import Integers
from gridpcb.spatial.grid import compact

_LEAST_AT_ONCE = 2**20  # cells
_MOST_BLOCKS = 16  # as each costs a pass over all the shares


def leaders(kg: sparse.csr_array, shares: sparse.csr_array) -> Integers:
    """By cell: the group, counted from 1, or 0 for none. ``kg`` is by group and row of ``shares``."""
    cell_count = shares.shape[1]
    at_once = max(math.ceil(cell_count / _MOST_BLOCKS), _LEAST_AT_ONCE)
    leader = np.zeros(cell_count, np.int32)
    for first in range(0, cell_count, at_once):
        cells = slice(first, first + at_once)
        leader[cells] = _largest_rows(compact(kg) @ shares[:, cells])
    return leader


def _largest_rows(by_cell: sparse.csr_array) -> Integers:
    """Of equals, the last."""
    mass = by_cell.tocoo()
    most = np.zeros(mass.shape[1])
    np.maximum.at(most, mass.col, mass.data)
    leads = mass.data == most[mass.col]
    leader = np.zeros(mass.shape[1], np.int32)
    leader[mass.col[leads]] = mass.row[leads] + 1
    return leader
