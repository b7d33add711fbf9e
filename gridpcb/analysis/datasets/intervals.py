"""Give the 95 % interval of any sum of cells and sites, and of its rank, from the draws of a run with uncertainty."""

from typing import TypeGuard

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.layout import named
from gridpcb.analysis.datasets.mass import Span
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import warn
from gridpcb.gridded.decomposition import Decomposition

INTERVAL_COLUMNS = ["low_kg", "high_kg", "rank_low", "rank_high"]


def has_draws(decomposition: Decomposition | None, dataset: xr.Dataset) -> TypeGuard[Decomposition]:
    """Return whether a result holds its draws, and warn if it has percentiles but not those."""
    if decomposition is not None and decomposition.draws is not None:
        return True
    if named(dataset, "percentile"):
        warn(
            "This result does not hold its draws, so the table has no intervals. Only a run's own emission has them. "
            "For a file of an earlier release, 'gridpcb run OLD.nc -o NEW.nc' adds them."
        )
    return False


def kg_by_class(decomposition: Decomposition, variable: str, span: Span) -> sparse.csr_array:
    """Return a variable's mean kg a year over a span, shaped (classes of the draws, cells)."""
    assert decomposition.draws is not None
    count = len(decomposition.draws.classes)
    classes = decomposition.components.error.to_numpy()
    kg = sparse.csr_array((count, decomposition.grid.size))
    for year in span.years:
        kg += decomposition.mass_by(decomposition.variable(variable), decomposition.part_of_year(year), classes, count)
    return kg / span.length


def intervals_of(kg: sparse.sparray, decomposition: Decomposition, per: Floats | None = None) -> pd.DataFrame:
    """Return a row of INTERVAL_COLUMNS for each column of ``kg``, which is shaped (classes, places).

    The places are ranked by their mass or, with ``per``, by their mass over that.
    """
    draws = decomposition.draws
    assert draws is not None
    if per is None:
        per = np.ones(kg.shape[1])
    low, high = draws.percentiles(kg)
    first, last = draws.rank_ranges(kg @ sparse.diags_array(1 / per))
    return pd.DataFrame(dict(zip(INTERVAL_COLUMNS, (low, high, first, last), strict=True)))
