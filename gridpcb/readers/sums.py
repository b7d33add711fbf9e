"""Totals that stand beside their own parts, and must count only once."""

import pandas as pd

from gridpcb.codes import sectors
from gridpcb.core.errors import InputError, listed, warn

_ROUNDING = 1e-6  # of the sum of the sectors
_SHORT = "The sectors add up to less than the national total, and the rest is placed as source 'unallocated'"
_OVER = "The sectors add up to more than the national total, and were used as they are"


def counted_once(totals: pd.DataFrame) -> pd.DataFrame:
    """Leave out a national total that stands beside its sectors; what they do not explain stays, as one more source."""
    group = totals.groupby(["country", "pollutant", "year"], sort=False).ngroup()
    _refuse_unnamed_beside_named(totals, group)
    _refuse_groups_with_their_codes(totals, group)

    is_total = totals.source == sectors.NATIONAL_TOTAL
    is_stated_total = is_total & (totals.key == "")
    is_part = ~is_total & (totals.source != "")
    has_parts = _any_in_group(is_part, group)
    parts_kg = _sum_in_group(totals.kg.where(~is_total), group)
    is_comparable = is_stated_total & has_parts
    gap_kg = (totals.kg - parts_kg).where(is_comparable, 0)
    tolerance = _ROUNDING * parts_kg
    is_short = gap_kg > tolerance
    is_over = gap_kg < -tolerance
    _warn_of_gaps(totals, gap_kg, is_short, _SHORT)
    _warn_of_gaps(totals, gap_kg, is_over, _OVER)

    totals["has_total"] = _any_in_group(is_stated_total, group)
    _pass_on_ranges(totals, group, is_total, is_short)
    totals.loc[is_total, "source"] = ""
    totals.loc[is_short, "source"] = "unallocated"
    totals.loc[is_short, "kg"] = gap_kg[is_short]
    is_explained = is_total & has_parts & ~is_short
    counted = totals[~is_explained].drop(columns=["file", "row"])
    return counted.reset_index(drop=True)


def _any_in_group(condition: pd.Series, group: pd.Series) -> pd.Series:
    return condition.groupby(group).transform("any")


def _sum_in_group(values: pd.Series, group: pd.Series) -> pd.Series:
    return values.groupby(group).transform("sum")


def _describe_first(totals: pd.DataFrame) -> str:
    first = totals.iloc[0]
    return f"{first.file}, row {first.row}: {first.country} {first.year} {first.pollutant}"


def _refuse_unnamed_beside_named(totals: pd.DataFrame, group: pd.Series) -> None:
    is_named = totals.source != ""
    clashes = ~is_named & _any_in_group(is_named, group)
    if clashes.any():
        raise InputError(
            f"{_describe_first(totals[clashes])} has no source, while other rows of "
            "that year have one. Name its source, or write NATIONAL TOTAL if it is their sum."
        )


def _refuse_groups_with_their_codes(totals: pd.DataFrame, group: pd.Series) -> None:
    reported = totals.source[totals.method == ""].unique()
    codes = [name for name in reported if _is_nfr_code(name)]
    for name in reported:
        within = _codes_within(name, codes)
        if not within:
            continue
        groups_with_codes = group[totals.source.isin(within)]
        clashes = (totals.source == name) & group.isin(groups_with_codes)
        if clashes.any():
            raise InputError(
                f"{_describe_first(totals[clashes])} is given for {name} and for NFR "
                "codes within it, which would count it twice. Keep one of the two."
            )


def _is_nfr_code(name: str) -> bool:
    sector = sectors.official_sector(name)
    return sector is not None and sector != name


def _codes_within(name: str, codes: list[str]) -> list[str]:
    """The codes under a group of codes, such as 1A4, or under a GNFR sector."""
    if sectors.looks_like_nfr(name) and name not in codes:
        return [code for code in codes if code.startswith(name)]
    return [code for code in codes if sectors.official_sector(code) == name]


def _warn_of_gaps(totals: pd.DataFrame, gap_kg: pd.Series, rows: pd.Series, verdict: str) -> None:
    if not rows.any():
        return
    gaps = totals[rows].assign(kg=gap_kg[rows].abs())
    cases = [f"{gap.country} {gap.year} {gap.pollutant} ({gap.kg:.3g} kg)" for gap in gaps.itertuples()]
    warn(f"{verdict}: {listed(cases)}.")


def _pass_on_ranges(totals: pd.DataFrame, group: pd.Series, is_total: pd.Series, is_short: pd.Series) -> None:
    """The national total's range serves those of its parts that have none, and they err together."""
    low = totals.low.where(is_total).groupby(group).transform("max")
    high = totals.high.where(is_total).groupby(group).transform("max")
    inherits = low.notna() & totals.low.isna()
    totals.loc[inherits, "low"] = low[inherits]
    totals.loc[inherits, "high"] = high[inherits]
    errs_with_total = inherits | (is_short & low.notna())
    totals.loc[errs_with_total, "error"] = totals.country + "|" + totals.pollutant
