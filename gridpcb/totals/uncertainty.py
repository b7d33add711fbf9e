"""Sample the uncertainty ranges of totals and sites by Monte Carlo. The error of spatial allocation is not included."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.schema.columns import ERROR_KEY
from gridpcb.schema.variables import OutputVariable

PERCENTILES = (2.5, 97.5)
_COMMENT = (
    "From the ranges of the totals and sites alone: the error of placement is not included. Percentiles do not add up."
)
_DIGITS = 12  # of a range
_VALUES_AT_ONCE = 5_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Draws:
    """Draws are the random multipliers on each class of mass: that with one error group and one range.

    They follow from the classes, their count and the seed, which is all that a file stores.
    """

    classes: list[tuple[str, float, float]]  # each with its group, and its low and high as multiples
    count: int
    seed: int

    @cached_property
    def multipliers(self) -> Floats:
        """Return the multipliers, shaped (classes, draws)."""
        return np.array(
            [
                _multipliers(_normal_deviates(group, self.count, self.seed), low, high)
                for group, low, high in self.classes
            ]
        )

    def rank_ranges(self, values_by_class: sparse.sparray) -> Integers:
        """Return the ranks, from 1, between which each column lies in 95 % of the draws, shaped (2, columns).

        ``values_by_class`` is shaped (classes, columns). The largest sum ranks first, and equal ones share a rank.
        """
        from scipy.stats import rankdata

        sums = sparse.csr_array(values_by_class.T) @ self.multipliers
        ranks = rankdata(-sums.astype(np.float32), method="min", axis=0)  # at a precision that hides rounding
        return np.percentile(ranks, PERCENTILES, axis=1, method="nearest").astype(int)

    def percentiles(self, kg_by_class: sparse.sparray) -> Floats:
        """Return the 2.5th and 97.5th percentiles of each column's sampled sum in kg, shaped (2, columns).

        ``kg_by_class`` is shaped (classes, columns), where a column may be a cell, a country or anything else.
        """
        kg_by_class = sparse.csc_array(kg_by_class)
        whole = kg_by_class.sum(axis=0)
        filled = np.flatnonzero(whole)
        if not len(filled):
            return np.zeros((len(PERCENTILES), len(whole)))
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


@dataclass(frozen=True, kw_only=True)
class Samples:
    """Samples hold a run's draws, and the class that each of its components is in."""

    draws: Draws
    class_of_component: Integers

    def intervals(self, annual_totals: pd.DataFrame, components: pd.DataFrame) -> pd.DataFrame:
        """Return a table of totals and their 95 % intervals in kg, by country, year and pollutant.

        The country "all" has the interval of the sum over countries.
        """
        both = pd.concat([annual_totals, annual_totals.assign(country="all")])
        groups = both.groupby(["country", "year", "pollutant"])
        group_of_component = groups.ngroup().to_numpy().reshape(2, -1)[:, components.row]
        index = (np.tile(self.class_of_component, 2), group_of_component.ravel())
        shape = (len(self.draws.classes), groups.ngroups)
        low, high = self.draws.percentiles(sparse.coo_array((np.tile(components.kg, 2), index), shape=shape))
        totals = groups.kg.sum().reset_index(name="total_kg")
        return totals.assign(p025_kg=low, p975_kg=high)


def errors_of_sites(sites: pd.DataFrame, has_range: pd.Series) -> pd.DataFrame:
    """Return the error group and range of the sites that have one. With no group, a site errs by itself."""
    own = sites.loc[has_range, [*ERROR_KEY, "id", "pollutant"]]
    group = own.error.astype(object).where(
        own.error != "", "site|" + own.id.astype(str) + "|" + own.pollutant.astype(str)
    )
    errors = own[ERROR_KEY].assign(error=group).round({"low": _DIGITS, "high": _DIGITS}).reindex(sites.index)
    return errors.fillna({"error": ""})


def sample(annual_totals: pd.DataFrame, components: pd.DataFrame, count: int, seed: int) -> Samples:
    """Return ``count`` draws for each class of components, or raise an InputError if no total or site has a range.

    A component has the range of its sites, or else that of its total. Rows that name one error group err together, in
    every country and year. Any other series errs by itself.
    """
    if annual_totals.low.isna().all() and components.low.isna().all() and annual_totals.kg.any():
        raise InputError("No total has a range to sample. Give the totals low and high columns, or a factor its range.")
    own_group = annual_totals.country + "|" + annual_totals.pollutant + "|" + annual_totals.source
    of_totals = annual_totals[ERROR_KEY].assign(error=annual_totals.error.where(annual_totals.error != "", own_group))
    keys = (
        of_totals.iloc[components.row]
        .set_axis(components.index)
        .mask(components.low.notna(), components[ERROR_KEY], axis=0)
    )
    is_exact = keys.low.isna()
    _warn_of_exact_mass(annual_totals.iloc[components.row[is_exact]], components.kg, is_exact)
    keys = keys.assign(error=keys.error.mask(is_exact, "")).fillna(1).round({"low": _DIGITS, "high": _DIGITS})
    classes = list(keys.drop_duplicates().itertuples(index=False, name=None)) or [("", 1.0, 1.0)]
    return Samples(
        draws=Draws(classes=classes, count=count, seed=seed),
        class_of_component=keys.groupby(ERROR_KEY, sort=False).ngroup().to_numpy(int),
    )


def _warn_of_exact_mass(totals: pd.DataFrame, kg: pd.Series, is_exact: pd.Series) -> None:
    if totals.empty:
        return
    part = kg[is_exact].sum() / kg.sum()
    names = listed(totals.pollutant + " " + totals.source, 5)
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
