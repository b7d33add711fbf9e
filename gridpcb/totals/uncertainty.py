"""Sample the uncertainty ranges of totals by Monte Carlo. The error of spatial allocation is not included."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.schema.variables import OutputVariable

PERCENTILES = (2.5, 97.5)
_COMMENT = "From the ranges of the totals alone: the error of placement is not included. Percentiles do not add up."
_VALUES_AT_ONCE = 5_000_000


@dataclass(frozen=True, kw_only=True)
class Samples:
    """Samples hold random multipliers for each class of annual totals: those with the same error group and range."""

    class_of_row: Integers
    multipliers: Floats  # by class and draw

    def percentiles(self, kg_by_class: sparse.sparray) -> Floats:
        """Return the 2.5th and 97.5th percentiles of each column's sampled sum in kg, shaped (2, columns).

        ``kg_by_class`` is shaped (classes, columns), where a column may be a cell, a country or anything else.
        """
        kg_by_class = sparse.csc_array(kg_by_class)
        whole = kg_by_class.sum(axis=0)
        filled = np.flatnonzero(whole)
        parts = kg_by_class[:, filled] @ sparse.diags_array(1 / whole[filled])
        levels = np.zeros((len(PERCENTILES), len(whole)))
        levels[:, filled] = self._relative_percentiles(sparse.csr_array(parts.T)) * whole[filled]
        return levels

    def _relative_percentiles(self, parts: sparse.csr_array) -> Floats:
        """Return the percentiles of the multiplier on each row of a (rows, classes) matrix of shares, shaped (2, rows).

        Most cells of a country hold the same classes in the same proportions, and need sampling only once.
        """
        probe = np.random.default_rng(0).random(parts.shape[1])
        signature = np.round(parts @ probe, 13)
        _, distinct, kind = np.unique(signature, return_index=True, return_inverse=True)
        draws = self.multipliers.shape[1]
        batches = len(distinct) * draws // _VALUES_AT_ONCE + 1
        levels = []
        for batch in np.array_split(distinct, batches):
            sums = parts[batch] @ self.multipliers
            levels.append(np.percentile(sums, PERCENTILES, axis=1))
        return np.hstack(levels)[:, kind]

    def intervals(self, annual_totals: pd.DataFrame) -> pd.DataFrame:
        """Return a table of totals and their 95 % intervals in kg, by country, year and pollutant.

        The country "all" has the interval of the sum over countries.
        """
        both = pd.concat([annual_totals, annual_totals.assign(country="all")])
        groups = both.groupby(["country", "year", "pollutant"])
        index = (np.tile(self.class_of_row, 2), groups.ngroup())
        kg_by_class = sparse.coo_array((both.kg, index), shape=(len(self.multipliers), groups.ngroups))
        low, high = self.percentiles(kg_by_class)
        totals = groups.kg.sum().reset_index(name="total_kg")
        return totals.assign(p025_kg=low, p975_kg=high)


def sample(annual_totals: pd.DataFrame, count: int, seed: int) -> Samples:
    """Return ``count`` random multipliers for each class of annual totals, or raise an InputError if none has a range.

    Rows that name one error group err together, in every country and year. Any other series errs by itself.
    """
    has_range = annual_totals.low.notna() & (annual_totals.kg > 0)
    if not has_range.any():
        raise InputError("No total has a range to sample. Give the totals low and high columns, or a factor its range.")
    _warn_of_exact_totals(annual_totals, has_range)
    own_group = annual_totals.country + "|" + annual_totals.pollutant + "|" + annual_totals.source
    group = annual_totals.error.where(annual_totals.error != "", own_group)
    keys = pd.DataFrame(
        {
            "group": group.where(has_range, ""),
            "low": annual_totals.low.where(has_range, 1).round(12),
            "high": annual_totals.high.where(has_range, 1).round(12),
        }
    )
    class_of_row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    multipliers = []
    for key in keys.drop_duplicates().itertuples():
        deviates = _normal_deviates(key.group, count, seed)
        multipliers.append(_multipliers(deviates, key.low, key.high))
    return Samples(class_of_row=class_of_row, multipliers=np.array(multipliers))


def _warn_of_exact_totals(annual_totals: pd.DataFrame, has_range: pd.Series) -> None:
    exact = annual_totals[~has_range & (annual_totals.kg > 0)]
    if exact.empty:
        return
    part = exact.kg.sum() / annual_totals.kg.sum()
    names = listed(exact.pollutant + " " + exact.source, 5)
    warn(f"{part:.1%} of the mass has no range and counts as exact, so the intervals are too narrow: {names}.")


def _normal_deviates(group: str, count: int, seed: int) -> Floats:
    """Return one draw from each of ``count`` equally likely strata, scaled so that -1 to 1 is the 95 % interval.

    A group's draws depend on the seed and its name alone. scipy's Latin hypercube would do the same job, but with other
    numbers for a seed that users have stored.
    """
    from scipy.special import ndtri

    random = np.random.default_rng([seed, zlib.crc32(group.encode())])
    strata = random.permutation(count)
    quantiles = (strata + random.uniform(1e-9, 1, count)) / count
    return ndtri(quantiles) / ndtri(0.975)


def _multipliers(deviates: Floats, low: float, high: float) -> Floats:
    """Return the multiplier for each deviate, with the median at 1 and ``low`` and ``high`` at 2.5 and 97.5 %.

    The distribution is two half log-normals that meet at the median, which is our assumption. A range that starts at 0
    has no logarithm; its lower half is a normal, cut off at 0.
    """
    above = high ** np.abs(deviates)
    below = low ** np.abs(deviates)
    if low == 0:
        below = np.maximum(1 + deviates, 0)
    return np.where(deviates >= 0, above, below)


def percentile_variables(variables: list[OutputVariable]) -> list[OutputVariable]:
    """Return an output variable for each of PERCENTILES and each pollutant's total among ``variables``."""
    totals = [variable for variable in variables if variable.role == "total"]
    percentiles = []
    for total in totals:
        for level in PERCENTILES:
            variable = OutputVariable(
                name=f"{total.name}_p{level * 10:03.0f}",
                pollutant=total.pollutant,
                role="percentile",
                label=f"{total.label}, percentile {level}",
                extra={"comment": _COMMENT},
                percentile=level,
            )
            percentiles.append(variable)
    return percentiles
