"""Tables as people read them: few digits, and no residue of floating-point arithmetic. CSV keeps every digit."""

import re

import pandas as pd

from gridpcb.schema.tables import readable

RESIDUE = 1e-11  # of the masses that a number was worked out from
_POSITIONS = ("lon", "lat")
_MASS_IN_TEXT = re.compile(r"(?<![\w.,])\d+(\.\d+)?(e[-+]\d+)?(?= kg\b)")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """
    >>> as_text(pd.DataFrame({"lon": [100.05], "base_kg": [502.951559], "change_kg": [-5.684e-14]})).values.tolist()
    [['100.05', '503', '0']]
    """
    cleared = _without_residue(pd.DataFrame(table))
    return pd.DataFrame({name: _texts(column) for name, column in cleared.items()}, dtype=object)


def _without_residue(table: pd.DataFrame) -> pd.DataFrame:
    """A mass is measured against the largest in its row, so one that is merely small is kept."""
    floats = table.select_dtypes(float)
    masses = floats.filter(regex=r"_kg$|\(kg\)$")
    percentages = floats.filter(regex=r"_percent$")
    largest = masses.abs().max(axis=1)
    cleared = table.copy()
    for name, kg in masses.items():
        cleared[name] = kg.mask(kg.abs() < RESIDUE * largest, 0)
    for name, percent in percentages.items():
        cleared[name] = percent.mask(percent.abs() < RESIDUE * 100, 0)
    return cleared


def moved_without_residue(moved: pd.DataFrame, avoided: pd.DataFrame) -> pd.DataFrame:
    """What cells gained and lost may all be residue, which only the base's total can show."""
    keys = ["scenario", "pollutant", "year"]
    base = moved[keys].merge(avoided, how="left", on=keys).base_kg.to_numpy()
    masses = moved.filter(regex="_kg$")
    return moved.assign(**masses.mask(masses.abs().lt(RESIDUE * base, axis=0), 0))


def _texts(column: pd.Series) -> list[str]:
    if column.name == "note":
        return [with_readable_masses(str(note)) for note in column]
    if column.dtype.kind != "f":
        return [str(value) for value in column]
    if column.name in _POSITIONS:  # four digits would not tell one cell from the next
        return [f"{round(value, 3):zg}".replace("nan", "") for value in column]
    return [readable(value) for value in column]


def with_readable_masses(text: str) -> str:
    """
    >>> with_readable_masses("7279 rows; 3456.36549 kg in 2019")
    '7279 rows; 3,456 kg in 2019'
    """
    return _MASS_IN_TEXT.sub(lambda match: readable(float(match[0])), text)


def percent(part: float) -> str:
    """A part of 1, for a sentence. It is never rounded to all or nothing.

    >>> [percent(part) for part in (0.6532, 0.0123, 0.0001, 0.9999, 1, 2.5)]
    ['65%', '1.2%', 'under 0.1%', 'over 99%', '100%', '250%']
    """
    if 0 < part < 0.001:
        return "under 0.1%"
    if 0.99 < part < 1 - RESIDUE:
        return "over 99%"
    if 0 < part < 0.0995:
        return f"{part:.1%}"
    return f"{part:,.0%}"
