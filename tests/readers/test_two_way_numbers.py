"""A number is refused as ambiguous only if it can be read in two ways, and nothing settles which."""

import math
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridpcb import InputError
from gridpcb.readers.tables.numbers import Convention, convention_of, evident_number, number

MARKS = [".,", ",.", ", ", ".'", ".", ","]  # the decimal mark, then any that sets off thousands


def written(value, decimals, marks):
    return f"{value:,.{decimals}f}".translate({ord("."): marks[0], ord(","): marks[1:]})


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("1234", 1234),
        ("1,23", 1.23),
        ("1.2345", 1.2345),
        ("0,123", 0.123),
        (",123", 0.123),
        ("1234.567", 1234.567),
        ("1.234e3", 1234),
        ("1 234", 1234),
        ("1'234", 1234),
        ("1,234,567", 1234567),
        ("1.234,567", 1234.567),
    ],
)
def test_a_number_with_one_reading_needs_no_convention(cell, expected):
    assert number(cell, Convention()) == expected


@pytest.mark.parametrize(
    ("neighbour", "expected"),
    [("2,5", 1.234), ("2.000.000", 1.234), ("2,000.5", 1234), ("2,000,000", 1234)],
)
def test_a_neighbour_settles_a_two_way_number(neighbour, expected):
    assert number("1,234", convention_of(["1,234", neighbour])) == expected


def test_the_mark_of_a_small_number_is_decimal():
    assert number("48,123") == 48.123


@pytest.mark.parametrize("neighbours", [[], ["7"], ["2,345"], ["2,5", "2.5"]])
@pytest.mark.parametrize("cell", ["1,234", "-12.345", "999,000"])
def test_a_two_way_number_that_nothing_settles_is_refused(cell, neighbours):
    with pytest.raises(InputError, match="could mean"):
        number(cell, convention_of([cell, *neighbours]))


@given(st.integers(0, 10**10), st.integers(0, 4), st.sampled_from(MARKS))
def test_no_number_is_refused_beside_one_that_shows_both_marks(digits, decimals, marks):
    value = digits / 10**decimals
    cell = written(value, decimals, marks)
    neighbour = written(1234567.5, 1, marks)
    assert number(cell, convention_of([cell, neighbour])) == value


@pytest.mark.parametrize("convention", [None, Convention(), Convention(".", True), Convention(",", True)])
def test_the_short_cut_takes_only_what_every_convention_reads_alike(convention):
    parts = (["", "-", "+"], ["0", "01", "1", "123", "1234"], ["", ".", ","], ["", "5", "500", "5000"], ["", "e-2"])
    for cell in map("".join, product(*parts)):
        value = evident_number(cell)
        assert math.isnan(value) or number(cell, convention) == value
