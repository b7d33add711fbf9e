"""Totals that stand beside their own parts, and must count only once."""

import pandas as pd

from gridpcb.codes import sectors
from gridpcb.core.errors import InputError, listed, warn


def counted_once(totals: pd.DataFrame) -> pd.DataFrame:
    """Leave out a national total that stands beside its sectors; what they do not explain stays, as one more source."""
    whole = ["country", "pollutant", "year"]
    is_total, unnamed = totals.source == sectors.NATIONAL_TOTAL, totals.source == ""
    group = totals.groupby(whole, sort=False).ngroup()
    parts = totals.kg.where(~is_total).groupby(group).transform("sum")
    has_parts = (~is_total & ~unnamed).groupby(group).transform("any")
    clash = unnamed & (has_parts | is_total.groupby(group).transform("any"))
    if clash.any():
        row = totals[clash].iloc[0]
        raise InputError(
            f"{row.file}, row {row.row}: {row.country} {row.year} {row.pollutant} has no source, while other rows of "
            "that year have one. Name its source, or write NATIONAL TOTAL if it is their sum."
        )
    _refuse_groups_with_their_codes(totals, group)
    gap = (totals.kg - parts).where(is_total & has_parts & (totals.key == ""), 0)
    short, over = gap > 1e-6 * parts, gap < -1e-6 * parts
    for rows, verdict in (
        (short, "The sectors add up to less than the national total, and the rest is placed as source 'unallocated'"),
        (over, "The sectors add up to more than the national total, and were used as they are"),
    ):
        if rows.any():
            cases = totals[rows].assign(gap=gap[rows].abs()).itertuples()
            warn(f"{verdict}: {listed(f'{r.country} {r.year} {r.pollutant} ({r.gap:.3g} kg)' for r in cases)}.")
    totals["has_total"] = (is_total & (totals.key == "")).groupby(group).transform("any")
    # The national total's range serves those of its parts that have none, and they err together.
    low, high = (totals[end].where(is_total).groupby(group).transform("max") for end in ("low", "high"))
    inherits = low.notna() & totals.low.isna()
    totals.loc[inherits, "low"], totals.loc[inherits, "high"] = low[inherits], high[inherits]
    totals.loc[inherits | (short & low.notna()), "error"] = totals.country + "|" + totals.pollutant
    totals.loc[is_total, "source"] = ""
    totals.loc[short, "source"], totals.loc[short, "kg"] = "unallocated", gap[short]
    return totals[~(is_total & has_parts) | short].drop(columns=["file", "row"]).reset_index(drop=True)


def _refuse_groups_with_their_codes(totals: pd.DataFrame, group: pd.Series) -> None:
    names = totals.source[totals.method == ""].unique()
    codes = [name for name in names if sectors.official_sector(name) not in (None, name)]
    for name in names:
        is_group = sectors.looks_like_nfr(name) and name not in codes
        under = [
            code for code in codes if sectors.official_sector(code) == name or (is_group and code.startswith(name))
        ]
        if under and (both := (totals.source == name) & group.isin(group[totals.source.isin(under)])).any():
            row = totals[both].iloc[0]
            raise InputError(
                f"{row.file}, row {row.row}: {row.country} {row.year} {row.pollutant} is given for {name} and for NFR "
                "codes within it, which would count it twice. Keep one of the two."
            )
