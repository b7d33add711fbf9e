"""Tables of congener profiles, and of the compositions of Aroclors."""

import pandas as pd

from gridpcb.codes.pollutants import COUNT, congener_number
from gridpcb.codes.text import slug
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.layout import Layout
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Table

SLACK = 0.02  # how far rounding may carry a printed profile's sum from 1
_LEAST_PERCENT = 10  # beside percentages, a smaller sum is taken for one of fractions
_LAYOUT = Layout("congener", {"congener": ["pcb", "iupac", "congener id"]}, ["congener"], reads_other_columns=True)


def read_compositions(source: TableSource, reading: Reading) -> pd.DataFrame:
    """Fractions by congener, with a column for each profile. NaN is "not analysed"."""
    table = read_one(source, _LAYOUT, reading)
    congeners = table.convert("congener", _congener, None, float)
    table.refuse(pd.Series(congeners).duplicated(), "congener", "it stands twice. Keep one row.")
    titles = _profile_titles(table)
    table.cells = table.cells.rename(columns=titles)
    columns = {title: table.numbers(title, small=True) for title in titles.values()}
    table.problems.raise_any()
    return _as_fractions(pd.DataFrame(columns, index=congeners.astype(int)), table.label)


def _congener(cell: object) -> int:
    number = congener_number(str(cell).removesuffix(".0"))
    if number is None:
        raise InputError(f"it is not a congener. Write a number from 1 to {COUNT}.")
    return number


def _profile_titles(table: Table) -> dict[int, str]:
    """The header of each column of numbers, by its position."""
    titles = {}
    remarks = []
    for position in table.cells.columns.drop("congener"):
        title = table.header[position]
        has_numbers = table.cells[position].astype(str).str.contains(r"\d").any()
        if title and has_numbers:
            titles[position] = title
        elif title:
            remarks.append(title)
    if remarks:
        warn(f"{table.label}: these columns hold no number, and are no profiles: {listed(remarks)}.")
    distinct = {slug(title) for title in titles.values()}
    if not titles or len(distinct) < len(titles):
        raise InputError(f"{table.label} needs one column for each profile, each with its own name.")
    return titles


def _as_fractions(profiles: pd.DataFrame, label: str) -> pd.DataFrame:
    sums = profiles.sum()
    if (sums <= 1 + SLACK).all():
        return profiles
    wrong = sums[~sums.between(_LEAST_PERCENT, (1 + SLACK) * 100)]
    if len(wrong):
        cases = listed(f"{name} adds up to {total:g}" for name, total in wrong.items())
        raise InputError(
            f"{label}: {cases}. "
            "Give fractions that add up to at most 1, or percentages that add up to at most 100, in all columns alike."
        )
    return profiles / 100
