"""Detect the nomenclature of a table's sources (NFR09, SNAP or IPCC), and translate their codes."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import (
    IPCC1996,
    IPCC2006,
    NATIONAL_TOTAL,
    NFR09,
    SNAP,
    SourceNames,
    category_in,
    codes_under,
    is_nfr_code,
    may_be_sum,
    nfr_code,
    source_name,
    without_title,
)
from gridpcb.codes.text import code_key, folded
from gridpcb.core.arrays import Mask, Texts
from gridpcb.core.errors import listed, warn
from gridpcb.readers.tables.headers import as_text
from gridpcb.readers.tables.table import Table
from gridpcb.schema.columns import TOTAL_KEY

# --- Rows that are parts of one total


def mark_parts(table: Table, marks: Texts) -> None:
    """Append a mark to each row's ``part`` column, to tell apart the rows that are parts of one total.

    Such parts are old codes that are one today, kinds of fuel, or a metal and its compounds. Rows of one total are
    added up if their marks differ. Otherwise they repeat each other.
    """
    table.cells["part"] = table.text("part") + "|" + marks


def added_up(totals: pd.DataFrame, marks: Texts) -> pd.DataFrame:
    """Return the totals with the parts of each summed into one row. Repeats stay as they are, to be refused."""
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
    """Return one row for each total, with the summed kg and range, and the other properties of its largest part.

    With no mass at all, an unknown part makes the whole unknown.
    """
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


# --- Detecting and translating nomenclatures


_HEADING_LINES = 10
NFR = "NFR"  # today's, since 2014
_NFR14_PREFIX = "N14 "
_STATEMENTS = {  # how a folded heading line, or the header of the sources, names a nomenclature
    NFR: re.compile(r"(emissioncategory)?nfr(20)?14(code|sector|level\d)?"),
    NFR09: re.compile(r"(emissioncategory)?nfr(20)?0[1289](code|sector|level\d)?"),
    SNAP: re.compile(r"(emissioncategory)?snap(97)?(code|sector|level1)?"),
    IPCC2006: re.compile(r"ipcc(code)?2006(code|forstandardreport)?"),
    IPCC1996: re.compile(r"ipcc(code)?1996(code|forstandardreport)?"),
}
NOMENCLATURES = list(_STATEMENTS)
_IPCC = re.compile(r"ipcc(code|sector|category)?")
_SNAP_CODE = re.compile(r"S(0?[1-9]|1[01])")
_FUEL_USED = "1a3"  # a memo item in NFR09 and NFR14; elsewhere, all of transport


def translate_sources(table: Table) -> None:
    """Put today's codes, or names that show their nomenclature, in place of the codes of another one."""
    if "source" not in table:
        return
    written = pd.Series(table.text("source"))
    stated = table.table_options.nomenclature or _stated(table) or _edition_of_ipcc(table, written)
    if stated == NFR or written.str.startswith(_NFR14_PREFIX).any():
        _mark_fuel_used(table, written)
    elif stated:
        _translate(table, written, stated, np.ones(len(table), bool))
    elif _are_snap_codes(written):
        warn(f"{table.label}: {listed(written)} were read as SNAP sectors. If they are not, give them other names.")
        _translate(table, written, SNAP, np.ones(len(table), bool))
    else:
        _translate(table, written, NFR09, _rows_in_nfr09(table, written))


def _mark_fuel_used(table: Table, written: pd.Series) -> None:
    """Mark 1A3 as a memo item where it stands beside its own codes, as transport by fuel used does in NFR14."""
    if _whole_transport(written):
        return
    spellings = [text for text in written.unique() if code_key(without_title(text)) == _FUEL_USED]
    table.cells["source"] = written.mask(written.isin(spellings), "1A3 (fuel used)").to_numpy(dtype=object)


def _edition_of_ipcc(table: Table, written: pd.Series) -> str | None:
    """Return the nomenclature that has most of the codes under a header "IPCC" with no year, or None for another.

    Reports to the UNFCCC go by that name too, and their codes are those of today's NFR.
    """
    if not _IPCC.fullmatch(folded(table.titles.get("source", ""))):
        return None
    codes = [text for text in written.unique() if text[:1].isdigit()]
    counts = {NFR: sum(bool(codes_under(nfr_code(source_name(text)))) for text in codes)}
    for edition in (IPCC2006, IPCC1996):
        counts[edition] = sum(bool(codes_under(nfr_code(name_in(edition, text)))) for text in codes)
    likeliest = max(counts, key=counts.__getitem__)
    table.notes.advice.append(f'nomenclature = "{likeliest}"  # a guess; or {", ".join(NOMENCLATURES)}')
    warn(
        f"{table.label}: its header does not say which of the IPCC's lists the codes are from. They were read as "
        f"{likeliest}, which fits best. If they are not, give the nomenclature in this file's block."
    )
    return likeliest


def renamed_sources(tables: Iterable[Table], sources: Collection[str]) -> dict[str, str]:
    """Return the new name of each translated code, keyed by the code with and without its spaces.

    A spelling that is among the ``sources`` is left out.
    """
    renamed: dict[str, str] = {}
    for table in tables:
        for code, name in table.renamed.items():
            spellings = {" ".join(code.split()), "".join(code.split())}
            renamed |= dict.fromkeys(spellings.difference(sources), name)
    return renamed


def translate_like_totals(table: Table, names: SourceNames) -> None:
    """Give a site's source the name that it has been given in the totals."""
    written = table.matching("source", lambda text: names.translated(text) != text)
    is_renamed = written != ""
    if is_renamed.any():
        table.cells.loc[is_renamed, "source"] = [names.translated(text) for text in written[is_renamed]]


def name_in(nomenclature: str, text: str) -> str:
    """Return today's NFR code for a code of another nomenclature, or else a name that shows that nomenclature.

    >>> [name_in(NFR09, text) for text in ("6 A", "6 B", "2 F")], name_in(IPCC2006, "4.C")
    (['5A', 'NFR09 6B', '2K'], 'IPCC2006 4C')
    """
    if nomenclature in (IPCC2006, IPCC1996) and without_title(text) == "0":
        return NATIONAL_TOTAL
    category = category_in(nomenclature, text)
    if category is None:
        return _unlisted_name(nomenclature, text)
    is_one_code = len(category.present) == 1 and is_nfr_code(category.present[0])
    if is_one_code:
        return category.present[0]
    return category.name


def _unlisted_name(nomenclature: str, text: str) -> str:
    """Return the name for a code that we do not list, with a prefix if it could be taken for one of today's."""
    compact = re.sub(r"[\s.]", "", without_title(text))
    is_as_today = nomenclature == NFR09 and compact.startswith("1")  # energy and nature
    if is_as_today or not compact[:1].isdigit():
        return text
    return f"{nomenclature} {compact}"


def _translate(table: Table, written: pd.Series, nomenclature: str, rows: Mask) -> None:
    if not rows.any():
        return
    codes = written[rows].unique()
    names = {code: name_in(nomenclature, code) for code in codes}
    table.renamed = names
    table.cells["source"] = written.mask(rows, written.map(names)).to_numpy(dtype=object)
    if nomenclature != SNAP:
        marks = {code: _mark(nomenclature, code) for code in written.unique()}
        mark_parts(table, written.map(marks).where(rows, "").to_numpy(dtype=object))


def _mark(nomenclature: str, text: str) -> str:
    """Return the mark that tells apart the categories that have become one code of today."""
    category = category_in(nomenclature, text)
    if category is None:
        return ""
    return category.code


def _stated(table: Table) -> str | None:
    """Return the nomenclature that a table's heading or its header of sources names, or None."""
    heading = [as_text(row[0]) for row in table.sheet.rows[:_HEADING_LINES] if row]
    statements = [line for line in heading if folded(line).startswith("emissioncategory")]
    statements.append(table.titles.get("source", ""))
    for nomenclature, pattern in _STATEMENTS.items():
        if any(pattern.fullmatch(folded(text)) for text in statements):
            return nomenclature
    return None


def _are_snap_codes(written: pd.Series) -> bool:
    """Return whether SNAP codes outnumber the other names, not counting names that may be sums."""
    names = [text for text in written.unique() if text and not may_be_sum(text)]
    codes = [text for text in names if _SNAP_CODE.fullmatch(without_title(text).upper())]
    return len(codes) > len(names) / 2


def _rows_in_nfr09(table: Table, written: pd.Series) -> Mask:
    """Return a mask of the rows to read as NFR09, in a table that states no nomenclature.

    They are those of the reports that have a code which only NFR09 knows, and none which only today's NFR knows.
    """
    names = written.unique()
    older = list(filter(_is_only_in_nfr09, names))
    if not older:
        return np.zeros(len(table), bool)
    is_present = written.isin(list(filter(_is_only_in_present, names)))
    rows = pd.Series(True, index=written.index)
    if is_present.any():
        report = [table.text("country"), table.text("year")]
        rows = written.isin(older).groupby(report).transform("any") & ~is_present.groupby(report).transform("any")
    if rows.any():
        warn(f"{table.label}: the codes were read as NFR09, since today's NFR has no {listed(older)}.")
    return (rows & ~written.isin(_whole_transport(written))).to_numpy()


def _whole_transport(written: pd.Series) -> list[str]:
    """Return the spellings of 1A3 if it stands for all of transport, and else none.

    Where NFR09 is only inferred, 1A3 is a memo item only beside its own codes.
    """
    keys = {text: code_key(without_title(text)) for text in written.unique()}
    transport = [text for text, key in keys.items() if key.startswith(_FUEL_USED)]
    if all(keys[text] == _FUEL_USED for text in transport):
        return transport
    return []


def _is_only_in_nfr09(text: str) -> bool:
    is_known_today = codes_under(nfr_code(source_name(text)))
    return category_in(NFR09, text) is not None and not is_known_today


def _is_only_in_present(text: str) -> bool:
    name = source_name(text)
    is_known_today = name[:1].isdigit() and bool(codes_under(nfr_code(name)))
    return is_known_today and not name.startswith("1") and category_in(NFR09, text) is None
