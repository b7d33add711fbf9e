"""Find the totals and subtotals that stand beside their own parts, so that each emission counts only once."""

import re
from collections import defaultdict
from itertools import permutations

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import (
    GRID_TOTAL,
    LANDFILL,
    NATIONAL_TOTAL,
    NFR09,
    OTHER_TOTALS,
    UNALLOCATED,
    SourceNames,
    codes_under,
    is_nfr_code,
    may_be_sum,
    named_category,
    nfr_code,
    official_sector,
    without_title,
)
from gridpcb.codes.text import code_key, folded
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import InputError, in_kg, listed, warn

# --- Subtotals under doubtful labels


REPORT_KEY = ["country", "pollutant", "year"]  # one report has one national total
_SUBTOTAL_ROUNDING = 1e-3  # of a sum as it was typed
_SAME = 1e-6  # of a sum whose label gives no sign of one
_TOTALS = (NATIONAL_TOTAL, GRID_TOTAL, *OTHER_TOTALS)


def without_subtotals(totals: pd.DataFrame, label: str, names: SourceNames) -> pd.DataFrame:
    """Return one table's totals without the rows that their label and their value both show to be sums.

    This is for rows whose label alone does not settle it. Doubtful rows still count, and a warning names them.
    """
    is_source = (totals.method == "") & ~totals.source.isin([*_TOTALS, ""])
    written = totals.source[is_source].unique()
    others = [name for name in written if not _is_code(name) and not names.stated_code(name)]
    if not others:
        return totals
    sources = totals[is_source]
    subtotals = _subtotals(sources, list(filter(may_be_sum, others)))
    if subtotals:
        left_out = listed(sources.source[subtotals])
        warn(f"{label}: these are sums of other rows, and were left out: {left_out}.")
    sources = sources.drop(subtotals)
    is_other = sources.source.isin(others)
    if any(map(_is_code, written)):
        _warn_of_non_codes(sources[is_other & (sources.source != LANDFILL)], label)
    else:
        _warn_of_likely_sums(sources, is_other, label)
    return totals.drop(subtotals)


def _is_code(name: str) -> bool:
    """Return whether a name is a code of any nomenclature, or of a group.

    A name such as "capacitors" has a code, but is not one.
    """
    if official_sector(name):
        return True
    return not name[:1].isalpha() and bool(codes_under(nfr_code(name)))


def _subtotals(sources: pd.DataFrame, labels: list[str]) -> list[int]:
    """Return the indices of the rows among ``labels`` that are called subtotals or equal a sum of other rows."""
    if not labels:
        return []
    is_labelled = sources.source.isin(labels)
    report = sources.groupby(REPORT_KEY, sort=False).ngroup()
    has_both = report.isin(report[is_labelled]) & report.isin(report[~is_labelled])
    found = []
    for _, rows in sources[has_both].groupby(report):
        is_plain = ~rows.source.isin(labels).to_numpy()
        plain_kg = np.where(is_plain, rows.kg.fillna(0), 0)
        for place in np.flatnonzero(~is_plain).tolist():
            is_declared = "subtotal" in folded(rows.source.iloc[place])
            if is_declared or _is_sum_of_neighbours(rows.kg.iloc[place], plain_kg, place):
                found.append(rows.index[place])
    return found


def _is_sum_of_neighbours(kg: float, plain_kg: Floats, place: int) -> bool:
    """Return whether ``kg`` is the sum of the rows just above ``place``, of those just below it, or of all."""
    above = np.cumsum(plain_kg[place::-1])
    below = np.cumsum(plain_kg[place:])
    sums = [*above, *below, plain_kg.sum()]
    return bool(np.isclose(sums, kg, rtol=_SUBTOTAL_ROUNDING, atol=0).any())


def _warn_of_non_codes(rows: pd.DataFrame, label: str) -> None:
    if len(rows):
        warn(
            f"{label}: among its sector codes, these are none, and count as sources of their own: {_named(rows)}. "
            "Remove any that is a sum or a memo item, and give the others a code with [sectors]."
        )


def _warn_of_likely_sums(sources: pd.DataFrame, is_other: pd.Series, label: str) -> None:
    reports = sources.assign(emits=sources.kg > 0).groupby(REPORT_KEY, sort=False)
    rest_kg = reports.kg.transform("sum") - sources.kg
    emitting = reports.emits.transform("sum")
    equals_rest = np.isclose(sources.kg, rest_kg, rtol=_SAME, atol=0) & (emitting > 2)
    is_labelled = sources.source.isin(list(filter(may_be_sum, sources.source.unique()))) & (emitting > 1)
    likely = sources[is_other & (equals_rest | is_labelled)]
    if len(likely):
        warn(
            f"{label}: these look like sums of other rows, but count as sources: {_named(likely)}. "
            "If one is a sum, remove it, or call it NATIONAL TOTAL."
        )


def _named(rows: pd.DataFrame) -> str:
    firsts = rows.drop_duplicates("source")
    return listed(f"{first.source!r} (row {first.row})" for first in firsts.itertuples())


# --- Groups beside their own codes


_LEVELS = re.compile(r"(\d+)(?:([a-z])(\d+)?([a-z])?([ivx]+|\d+)?(\(.*\))?)?")


def are_sums_of_codes(totals: pd.DataFrame, written: Texts, is_translated: bool) -> Mask:
    """Return a mask of the rows whose code is a group, such as 1A4, and whose mass is that of the codes within it.

    ``written`` are the codes as the table has them, in any nomenclature. If they have been translated, raise an
    InputError for a group that holds more than its codes, since later steps cannot tell.
    """
    levels = {text: _levels(text) for text in set(written)}
    is_sum = np.zeros(len(totals), bool)
    parents = {own[:depth] for own in levels.values() for depth in range(1, len(own))}
    groups = [text for text, own in levels.items() if own in parents]
    if not groups:
        return is_sum
    report = totals.groupby(REPORT_KEY, sort=False).ngroup()
    codes = pd.Series(written)
    for group in sorted(groups, key=lambda text: -len(levels[text])):
        depth = len(levels[group])
        inner = [text for text, own in levels.items() if len(own) > depth and own[:depth] == levels[group]]
        is_inner = codes.isin(inner) & ~is_sum
        inner_kg = _sum_in_group(totals.kg.where(is_inner), report)
        is_beside = (codes == group) & _any_in_group(is_inner, report)
        is_equal = np.isclose(totals.kg, inner_kg, rtol=_SUBTOTAL_ROUNDING, atol=0) | ~(totals.kg > 0)
        is_sum |= (is_beside & is_equal).to_numpy()
        is_more = is_beside & ~is_equal & (totals.kg > inner_kg) & (inner_kg > 0)
        if is_translated and is_more.any():
            raise InputError(
                f"{_describe_first(totals[is_more])} is given for {group} and for codes within it "
                f"({listed(codes[is_inner])}), which would count it twice. Keep one of the two."
            )
    if is_sum.any():
        sums = listed(codes[is_sum])
        warn(f"{totals.file.iloc[0]}: these are sums of the codes within them, and were left out: {sums}.")
    return is_sum


def _levels(text: str) -> tuple[str, ...]:
    """Return the levels of a code, or none for any other name.

    >>> _levels("1.A.3.b.ii"), _levels("2B10a"), _levels("kiln")
    (('1', 'a', '3', 'b', 'ii'), ('2', 'b', '10', 'a'), ())
    """
    found = _LEVELS.fullmatch(code_key(without_title(text)))
    if not found:
        return ()
    return tuple(filter(None, found.groups()))


# --- National totals beside their sectors


_ROUNDING = 1e-6  # of the sum of the sectors
_NEAR = 1e-3  # of a total that is defined in another way
_DIFFERENT = "The sectors differ from the total of another kind beside them, and were used as they are"
_SHORT = "The sectors add up to less than the national total, and the rest is placed as source 'unallocated'"
_OVER = "The sectors add up to more than the national total, and were used as they are"


def counted_once(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the totals without any national total that stands beside its sectors.

    What the sectors do not explain stays, as the source "unallocated". The result gains the column ``has_total``.
    """
    totals = _with_one_kind_of_total(totals)
    totals["has_total"] = False
    if (totals.source != "").any():
        group = totals.groupby(REPORT_KEY, sort=False).ngroup()
        _refuse_unnamed_beside_named(totals, group)
        _refuse_groups_with_their_codes(totals, group)
        totals = _without_explained(totals, group)
    return totals.reset_index(drop=True)


def _without_explained(totals: pd.DataFrame, group: pd.Series) -> pd.DataFrame:
    is_total = totals.source == NATIONAL_TOTAL
    if not is_total.any():
        return totals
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
    totals.loc[is_short, "source"] = UNALLOCATED
    totals.loc[is_short, "kg"] = gap_kg[is_short]
    is_explained = is_total & has_parts & ~is_short
    return totals[~is_explained]


def _with_one_kind_of_total(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the totals without any other kind of total than the national one.

    The grid total stands in for a national total that is missing. The other kinds can only check the sectors.
    """
    if not totals.source.isin([GRID_TOTAL, *OTHER_TOTALS]).any():
        return totals
    group = totals.groupby(REPORT_KEY, sort=False).ngroup()
    is_national = totals.source.isin([NATIONAL_TOTAL, ""])
    stands_in = (totals.source == GRID_TOTAL) & ~_any_in_group(is_national, group)
    totals.loc[stands_in, "source"] = NATIONAL_TOTAL
    is_other = totals.source.isin([GRID_TOTAL, *OTHER_TOTALS])
    _check_against_others(totals, group, is_other)
    if is_other.any():
        warn(f"Totals of another kind are no sources, and were left out: {listed(totals.source[is_other])}.")
    return totals[~is_other].reset_index(drop=True)


def _check_against_others(totals: pd.DataFrame, group: pd.Series, is_other: pd.Series) -> None:
    """Warn where there is no national total, and the sectors come near none of the other totals."""
    is_stated = totals.key == ""
    has_national = _any_in_group((totals.source == NATIONAL_TOTAL) & is_stated, group)
    is_comparable = is_other & is_stated & ~has_national & _any_in_group(~is_other, group)
    gap_kg = totals.kg - _sum_in_group(totals.kg.where(~is_other), group)
    is_near = is_comparable & (gap_kg.abs() <= _NEAR * totals.kg)
    _warn_of_gaps(totals, gap_kg, is_comparable & ~_any_in_group(is_near, group), _DIFFERENT)


def _any_in_group(condition: pd.Series, group: pd.Series) -> pd.Series:
    return condition.groupby(group).transform("any")


def _sum_in_group(values: pd.Series, group: pd.Series) -> pd.Series:
    return values.groupby(group).transform("sum")


def _describe_first(totals: pd.DataFrame) -> str:
    first = totals.iloc[0]
    return f"{first.file}, row {first.row}: {first.country} {first.year} {first.pollutant}"


def _refuse_unnamed_beside_named(totals: pd.DataFrame, group: pd.Series) -> None:
    is_named = totals.source != ""
    if is_named.all():
        return
    clashes = ~is_named & _any_in_group(is_named, group)
    if clashes.any():
        raise InputError(
            f"{_describe_first(totals[clashes])} has no source, while other rows of "
            "that year have one. Name its source, or write NATIONAL TOTAL if it is their sum."
        )


def _refuse_groups_with_their_codes(totals: pd.DataFrame, group: pd.Series) -> None:
    reported = totals.source[totals.method == ""].unique()
    codes = {name: _own_codes(name) for name in reported}
    within = defaultdict(list)
    for outer, inner in permutations(filter(codes.get, reported), 2):
        if _holds(outer, inner, codes):
            within[outer].append(inner)
    for name, inner_names in within.items():
        is_inner = totals.source.isin(inner_names) & ~_is_from_same_categories(totals, name)
        clashes = (totals.source == name) & group.isin(group[is_inner])
        if clashes.any():
            beside = totals.source[is_inner & (group == group[clashes].iloc[0])]
            raise InputError(
                f"{_describe_first(totals[clashes])} is given for {name} and for codes within it "
                f"({listed(beside)}), which would count it twice. Keep one of the two."
            )


def _is_from_same_categories(totals: pd.DataFrame, name: str) -> pd.Series:
    """Return a mask of the rows from the tables in which ``name`` is a category of the IPCC or of NFR09.

    The rows of such a table that have taken a code of today do not show where they came from. Its groups have been
    found already, by the codes as they were written.
    """
    category = named_category(name)
    is_translated = category is not None and (category.has_parts or category.nomenclature == NFR09)
    return totals.file.isin(totals.file[(totals.source == name) & is_translated])


def _own_codes(name: str) -> frozenset[str]:
    """Return the NFR codes that a source covers.

    The set is empty for a name such as "capacitors", which may stand beside the rest of its code.
    """
    if name[:1].isdigit():
        name = nfr_code(name)
    return codes_under(name)


def _holds(outer: str, inner: str, codes: dict[str, frozenset[str]]) -> bool:
    """Return whether the source ``outer`` already counts some or all of the source ``inner``.

    The categories of another nomenclature fit today's codes only roughly, but never overlap each other.
    """
    if is_nfr_code(outer):
        return False
    outer_category = named_category(outer)
    inner_category = named_category(inner)
    if outer_category is None:
        return codes[inner] <= codes[outer]
    if inner_category and inner_category.nomenclature == outer_category.nomenclature:
        return False
    return not codes[inner].isdisjoint(codes[outer])


def _warn_of_gaps(totals: pd.DataFrame, gap_kg: pd.Series, rows: pd.Series, verdict: str) -> None:
    if not rows.any():
        return
    gaps = totals[rows].assign(kg=gap_kg[rows].abs())
    cases = [f"{gap.country} {gap.year} {gap.pollutant} ({in_kg(gap.kg)})" for gap in gaps.itertuples()]
    warn(f"{verdict}: {listed(cases)}.")


def _pass_on_ranges(totals: pd.DataFrame, group: pd.Series, is_total: pd.Series, is_short: pd.Series) -> None:
    """Give a national total's uncertainty range to those of its parts that have none, so that they err together."""
    low = totals.low.where(is_total).groupby(group).transform("max")
    high = totals.high.where(is_total).groupby(group).transform("max")
    inherits = low.notna() & totals.low.isna()
    totals.loc[inherits, "low"] = low[inherits]
    totals.loc[inherits, "high"] = high[inherits]
    errs_with_total = inherits | (is_short & low.notna())
    _pass_on_error_groups(totals, group, is_total, errs_with_total)


def _pass_on_error_groups(
    totals: pd.DataFrame, group: pd.Series, is_total: pd.Series, errs_with_total: pd.Series
) -> None:
    """Put each part that names no error group of its own in that of its total."""
    is_named = totals.error != ""
    of_total = totals.error.where(is_total & is_named).groupby(group).transform("first")
    totals.loc[errs_with_total & ~is_named, "error"] = totals.country + "|" + totals.pollutant
    totals.loc[of_total.notna() & ~is_named, "error"] = of_total
