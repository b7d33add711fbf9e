"""A property: a sum, a memo item, an empty sheet or an unrelated column never changes the mass in silence."""

import random
import warnings

import pytest
from helpers import close

from gridpcb.core.errors import GridpcbWarning, recording
from gridpcb.readers import official
from gridpcb.readers.tables.files import Sheet
from gridpcb.readers.tables.headers import Selection, TableOptions
from gridpcb.readers.totals import read_totals

HEADER = ["country", "year", "source", "pollutant", "emission", "unit"]
NOMENCLATURES = {  # sources, and memo items
    "NFR14": (["1A1a", "1A3bi", "2C1", "2K", "5A", "6A"], ["11A", "6B", "1A3di(i)", "1A3bi(fu)"]),
    "GNFR14": (["A_PublicPower", "B_Industry", "J_Waste", "M_Other"], ["N_Natural", "P_IntShipping", "z_Memo"]),
    "NFR09": (["1 A 1 a", "2 F", "3 A 1", "3 A 2", "6 A", "6 B"], ["7 B", "1 A 3", "11 B", "1 A 3 a i (ii)"]),
    "GNFR09": (["A_PublicPower", "B_IndustrialComb", "D_IndProcess", "R_Other"], ["S_Natural", "K_CivilAviCruise"]),
    "SNAP": (["S1", "S3", "S4", "S9", "S10"], ["S11"]),
    "none": (["stoves", "kilns", "caulk", "scrap"], ["Memo: ships", "Forest fires (memo item)"]),
}
KNOWN_SUMS = [
    "Total",
    "NATIONAL TOTAL",
    "GRID TOTAL",
    "FU TOTAL",
    "Summe",
    "Subtotal",
    "Total (AT)",
    "Sum of the above",
]
UNKNOWN_SUMS = ["Yhteensä", "Everything", "Σ"]
COLUMNS = ["remark", "value", "amount", "category", "region", "Total", "2019", "method", "", "part"]


def add_sum(sheets, draw, memo_items):
    rows = sheets[0][2:]
    label = draw.choice(KNOWN_SUMS + UNKNOWN_SUMS)
    add_row(sheets, draw, label, sum(row[4] for row in rows))
    return label


def add_row(sheets, draw, source, kg):
    sheets[0].insert(draw.randint(2, len(sheets[0])), ["AT", 2020, source, "Hg", kg, "kg"])


def add_memo_item(sheets, draw, memo_items):
    add_row(sheets, draw, draw.choice(memo_items), draw.uniform(1, 100))


def add_empty_sheet(sheets, draw, memo_items):
    sheets.insert(draw.randint(0, 1), draw.choice([[], [[""] * 6], [HEADER], [HEADER[:4]], [HEADER, [""] * 6]]))


def add_column(sheets, draw, memo_items):
    _, header, *rows = sheets[0]
    place = draw.randint(0, len(header))
    header.insert(place, draw.choice(COLUMNS))
    for row in rows:
        row.insert(place, draw.choice([7.5, "Total", "", "NE"]))


@pytest.mark.parametrize("add", [add_sum, add_memo_item, add_empty_sheet, add_column])
@pytest.mark.parametrize("nomenclature", NOMENCLATURES)
def test_an_addition_never_changes_the_mass_in_silence(add, nomenclature, monkeypatch):
    sources, memo_items = NOMENCLATURES[nomenclature]
    for seed in range(8):
        draw = random.Random(f"{nomenclature} {seed}")
        rows = [["AT", 2020, name, "Hg", draw.uniform(1, 100), "kg"] for name in draw.sample(sources, 3)]
        expected = sum(row[4] for row in rows)
        sheets = [[[f"# Emission category: {nomenclature}"], list(HEADER), *rows]]
        label = add(sheets, draw, memo_items)
        kg, said = read(sheets, monkeypatch)
        if label in UNKNOWN_SUMS:
            assert any(label in text for text in said)
        else:
            close(kg, expected)


def read(sheets, monkeypatch):
    book = [
        Sheet(label=f"sheet {number}", rows=rows, lines=list(range(1, len(rows) + 1)), form="workbook")
        for number, rows in enumerate(sheets)
    ]
    monkeypatch.setattr(official, "load_sheets", lambda *_: book)
    with recording() as said, warnings.catch_warnings():
        warnings.simplefilter("ignore", GridpcbWarning)
        totals = read_totals(["book.xlsx"], TableOptions(), Selection()).rows
    return totals.kg.sum(), said
