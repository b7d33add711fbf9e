"""Divide the shares of whole countries among the zones that measures make."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.pipeline.spreading import Spreading


@dataclass(frozen=True, kw_only=True)
class _Rows:
    """Rows of shares. The last column is what lies outside the grid."""

    shares: sparse.csr_array
    by_population: Floats

    @classmethod
    def of(cls, spreading: Spreading, ledger_rows: Integers) -> "_Rows":
        rows = spreading.share_row[ledger_rows, 0]
        outside = sparse.csr_array(spreading.outside[rows, None])
        shares = sparse.hstack([spreading.inside[rows], outside], format="csr")
        return cls(shares=shares, by_population=spreading.by_population[rows])


def divided(whole: Spreading, zones: list[Spreading], is_zoned: Mask) -> Spreading:
    """The chosen ledger rows take a row of shares in each zone, instead of that of their whole country."""
    is_zoned = is_zoned & whole.is_placed
    if not is_zoned.any():
        return whole
    _, first, kind = np.unique(whole.share_row[is_zoned, 0], return_index=True, return_inverse=True)
    examples = np.flatnonzero(is_zoned)[first]
    own = [_Rows.of(zone, examples) for zone in zones]
    shares = sparse.vstack(_fitted(own, _Rows.of(whole, examples)), format="csr")
    parts = shares.sum(axis=1)
    scale = np.divide(1, parts, out=np.zeros(len(parts)), where=parts > 0)
    shares = sparse.csr_array(sparse.diags_array(scale) @ shares)
    by_population = np.concatenate([rows.by_population for rows in own]) * scale

    new_row = kind[:, None] + len(examples) * np.arange(len(zones))
    share_row = np.zeros((len(is_zoned), len(zones)), int)
    share_row[is_zoned] = len(whole.outside) + new_row
    part = np.zeros(share_row.shape)
    part[is_zoned] = parts[new_row]
    part = np.column_stack([~part.any(axis=1), part])
    return replace(
        whole,
        inside=sparse.vstack([whole.inside, shares[:, :-1]], format="csr"),
        outside=np.append(whole.outside, shares[:, [-1]].toarray()),
        by_population=np.append(whole.by_population, np.minimum(by_population, 1)),
        share_row=np.hstack([whole.share_row, share_row]),
        part=part / part.sum(axis=1, keepdims=True),
    )


def _fitted(zones: list[_Rows], whole: _Rows) -> list[sparse.csr_array]:
    """In each cell the zones add up to the whole, so that a cell which no measure touches keeps its mass.

    Through a projection they would differ a little, since a border that is cut is followed in other steps.
    """
    together = sparse.csr_array(whole.shares.shape)
    for zone in zones:
        together = together + zone.shares
    together.eliminate_zeros()
    together.data = 1 / together.data
    ratio = whole.shares.multiply(together)
    return [zone.shares.multiply(ratio) for zone in zones]
