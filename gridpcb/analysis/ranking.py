"""Choosing the cells that emit the most for their area, and joining those that touch."""

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.spatial.grid import Grid


def _chosen(mass: Array, area: Array, top: int | None, percentile: float | None, share: float | None) -> Array:
    if sum(choice is not None for choice in (top, percentile, share)) > 1:
        raise InputError("Hotspots are chosen by count, by percentile or by share. Give only one of them.")
    if (top is not None and top < 1) or not 0 <= (percentile or 0) <= 100 or not (share is None or 0 < share <= 1):
        raise InputError("Give a count of 1 or more, a percentile from 0 to 100, or a share such as 0.5 or 50%.")
    cells = np.flatnonzero(mass > 0)
    rate = mass[cells] / area[cells]
    order = cells[np.argsort(-rate, kind="stable")]
    if percentile is not None and len(cells):
        top = int((rate >= np.percentile(rate, percentile)).sum())
    elif share is not None:
        top = int(np.searchsorted(np.cumsum(mass[order]), share * mass[order].sum() * (1 - 1e-12))) + 1
    return order[: top or 50]


def _touching(cells: Array, grid: Grid) -> Array:
    """Number the groups of cells that share an edge or a corner, round the back of a global grid too."""
    from scipy import sparse

    columns, is_global = grid.shape[1], grid.is_lonlat and np.isclose(np.ptp(grid.x_edges), 360)
    (row, column), known, pairs = np.divmod(cells, columns), pd.Index(cells), []
    for up, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
        beside = (column + right) % columns if is_global else column + right
        other = np.where((beside >= 0) & (beside < columns), known.get_indexer((row + up) * columns + beside), -1)
        pairs.append(np.c_[np.flatnonzero(other >= 0), other[other >= 0]])
    a, b = np.concatenate(pairs).T
    links = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(cells),) * 2)
    return sparse.csgraph.connected_components(links, directed=False)[1]
