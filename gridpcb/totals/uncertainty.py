"""Sampling the ranges of totals. The error of placement is not included."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.schema.layers import Layer

PERCENTILES = (2.5, 97.5)
_COMMENT = "From the ranges of the totals alone: the error of placement is not included. Percentiles do not add up."


@dataclass(frozen=True)
class Samples:
    """Ledger rows with the same error and range form a class, and share one row of multipliers."""

    of_row: Array
    multipliers: Array

    def percentiles(self, by_class: Any) -> Array:
        """For each column of a classes-by-anything matrix of kg, the percentiles of its sampled sum."""
        by_class = sparse.csc_array(by_class)
        whole = by_class.sum(axis=0)
        filled = np.flatnonzero(whole)
        parts = sparse.csr_array((by_class[:, filled] @ sparse.diags_array(1 / whole[filled])).T)
        # Most cells of a country hold the same classes in the same proportions, and need sampling only once.
        signature = np.round(parts @ np.random.default_rng(0).random(parts.shape[1]), 13)
        _, first, kind = np.unique(signature, return_index=True, return_inverse=True)
        batches = np.array_split(first, len(first) * self.multipliers.shape[1] // 5_000_000 + 1)
        factors = np.hstack([np.percentile(parts[batch] @ self.multipliers, PERCENTILES, axis=1) for batch in batches])
        result = np.zeros((len(PERCENTILES), len(whole)))
        result[:, filled] = factors[:, kind] * whole[filled]
        return result

    def intervals(self, ledger: pd.DataFrame) -> pd.DataFrame:
        """National intervals, and under the country "all" that of their sum."""
        both = pd.concat([ledger, ledger.assign(country="all")])
        groups = both.groupby(["country", "year", "pollutant"])
        shape = (len(self.multipliers), groups.ngroups)
        low, high = self.percentiles(
            sparse.coo_array((both.kg, (np.tile(self.of_row, 2), groups.ngroup())), shape=shape)
        )
        return groups.kg.sum().rename("total_kg").reset_index().assign(p025_kg=low, p975_kg=high)


def sample(ledger: pd.DataFrame, count: int, seed: int) -> Samples:
    """Rows that name one error group err together, in every country and year. Any other range errs by itself."""
    has_range = ledger.low.notna() & (ledger.kg > 0)
    if not has_range.any():
        raise InputError("No total has a range to sample. Give the totals low and high columns, or a factor its range.")
    certain = ledger[~has_range & (ledger.kg > 0)]
    if len(certain):
        warn(
            f"{certain.kg.sum() / ledger.kg.sum():.1%} of the mass has no range and counts as exact, so the intervals "
            f"are too narrow: {listed(certain.pollutant + ' ' + certain.source, 5)}."
        )
    group = ledger.error.where(ledger.error != "", ledger.country + "|" + ledger.pollutant + "|" + ledger.source)
    keys = pd.DataFrame(
        {"group": group.where(has_range, ""), **{e: ledger[e].where(has_range, 1).round(12) for e in ("low", "high")}}
    )
    classes = keys.groupby(["group", "low", "high"], sort=False)
    multipliers = [
        _multipliers(key.group, key.low, key.high, count, seed) for key in keys.drop_duplicates().itertuples()
    ]
    return Samples(classes.ngroup().to_numpy(), np.array(multipliers))


def _multipliers(group: str, low: float, high: float, count: int, seed: int) -> Array:
    """Two half log-normals that meet at the median 1, with ``low`` and ``high`` at 2.5 and 97.5 %: our assumption.

    A range that starts at 0 has no logarithm; its lower half is a normal, cut off at 0. One draw falls in each of
    ``count`` equally likely strata, and a group's draws depend on the seed and its name alone.
    """
    from scipy.special import ndtri

    random = np.random.default_rng([seed, zlib.crc32(group.encode())])
    z = ndtri((random.permutation(count) + random.uniform(1e-9, 1, count)) / count) / ndtri(0.975)
    return np.where(z >= 0, high ** np.abs(z), low ** np.abs(z) if low else np.maximum(1 + z, 0))


def percentile_layers(layers: list[Layer]) -> list[Layer]:
    return [
        Layer(
            f"{total.name}_p{level * 10:03.0f}",
            total.pollutant,
            "percentile",
            f"{total.label}, percentile {level}",
            extra={"comment": _COMMENT},
            percentile=level,
        )
        for total in layers
        if total.role == "total"
        for level in PERCENTILES
    ]
