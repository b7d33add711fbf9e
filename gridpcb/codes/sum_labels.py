"""The labels of rows that are no sources: totals of several kinds, and what is reported beside a total."""

import re

from gridpcb.codes.text import folded

NATIONAL_TOTAL = "NATIONAL TOTAL"
GRID_TOTAL = "GRID TOTAL"  # of the part of a country within the EMEP domain
UNALLOCATED = "unallocated"  # the source for what the sectors lack of their total
# These draw the line round a country's emissions elsewhere, so they can only check its sectors.
OTHER_TOTALS = ("FU TOTAL", "UNFCCC TOTAL")

_KINDS = {  # the first that matches a folded label
    GRID_TOTAL: re.compile(r"(emep)?gridtotal|(national)?total(for)?(the)?(emep)?grid(domain)?"),
    "FU TOTAL": re.compile(r"(fu|fuelused)total|(national)?total(basedon)?(fu|fuelused)"),
    "UNFCCC TOTAL": re.compile(r"unfccc(national)?total|(national)?total(asreported(under|to))?(the)?unfccc"),
    NATIONAL_TOTAL: re.compile(
        r"(snap)?national(total.*)?|(grand|country|overall)?totals?(emissions?|national|(of)?all.*)?"
        r"|sum(total|ofall.*|ofsectors|ofsources)?|all(sources|sectors)(total)?"
        r"|summe|gesamt(summe)?|insgesamt|totaal|totale|totalt"
    ),
}
_NOT_EMISSIONS = re.compile(
    r"adjustments.*|compliancetotal.*|nationaltotalforcompliance.*|1a3b[iv]*(fu|.*fuelused)|memoitems?.*"
)
_MEMO_WORD = re.compile(r"^memo\b|\(memo( item)?\)", re.IGNORECASE)
_SUM_WORD = re.compile(r"(?<![a-z])((sub)?totals?|sum|(zwischen)?summe|gesamt)(?![a-z])", re.IGNORECASE)


def total_kind(label: str) -> str | None:
    """
    >>> [total_kind(label) for label in ("Grand total", "National total (fuel used)", "Total refinery")]
    ['NATIONAL TOTAL', 'FU TOTAL', None]
    """
    if is_beside_total(label):
        return None
    for kind, pattern in _KINDS.items():
        if pattern.fullmatch(folded(label)):
            return kind
    return None


def is_beside_total(label: str) -> bool:
    """Adjustments, totals for compliance, transport by fuel used, and what calls itself a memo item."""
    return bool(_NOT_EMISSIONS.fullmatch(folded(label)) or _MEMO_WORD.search(label))


def may_be_sum(label: str) -> bool:
    """True of "Subtotal" and "Industry, total", but also of a works that belongs to Total."""
    return _SUM_WORD.search(label) is not None
