"""Rows that are parts of one total: old codes that are one today, kinds of fuel, or a metal and its compounds."""

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Texts
from gridpcb.readers.table import Table
from gridpcb.schema.columns import TOTAL_KEY


def mark_parts(table: Table, marks: Texts) -> None:
    """Rows of one total are added up if their marks differ. Otherwise they repeat each other."""
    table.cells["part"] = table.text("part") + "|" + marks


def added_up(totals: pd.DataFrame, marks: Texts) -> pd.DataFrame:
    """One row for the parts of each total. Repeats stay as they are, to be refused."""
    if len(set(marks)) < 2:
        return totals
    total = totals.groupby(TOTAL_KEY, sort=False).ngroup()
    is_repeat = pd.DataFrame({"total": total, "mark": marks}).duplicated()
    is_part = total.duplicated(keep=False) & ~total.isin(total[is_repeat])
    if not is_part.any():
        return totals
    sums = _sums(totals[is_part], total[is_part])
    return pd.concat([totals[~is_part], sums]).sort_index(ignore_index=True)


def _sums(parts: pd.DataFrame, total: pd.Series) -> pd.DataFrame:
    """The largest part lends its properties. With no mass at all, an unknown part makes the whole unknown."""
    kg = parts.kg.groupby(total).transform("sum")
    is_unknown = (kg == 0) & parts.kg.isna().groupby(total).transform("any")
    sums = parts.assign(kg=kg.mask(is_unknown))
    for end in ("low", "high"):
        end_kg = (parts[end].fillna(1) * parts.kg).groupby(total).transform("sum")
        has_range = parts[end].notna().groupby(total).transform("any")
        sums[end] = (end_kg / kg).where(has_range)
    # An unknown part ranks below any mass and above a zero, so that its key is the one that stays.
    rank = parts.kg.fillna(np.finfo(float).tiny)
    return sums.loc[rank.groupby(total).idxmax()]
