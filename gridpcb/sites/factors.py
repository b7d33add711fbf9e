"""The assumptions by which mass is allocated to plants. tables/placement.csv gives the unit and meaning of each."""

from collections.abc import Mapping
from functools import cache

import pandas as pd

from gridpcb.core.errors import InputError, Problems, listed, suggestion
from gridpcb.core.files import shipped_table

PlacementFactors = Mapping[str, float]
_DIVISORS = ("plants.enough", "plants.enough-waste", "plants.life")
_HIGHEST_EXPONENT = 10


def placement_factors(overrides: Mapping[str, float]) -> PlacementFactors:
    table = _shipped()
    problems = Problems()
    for name, value in overrides.items():
        with problems.attempt():
            if name not in table.index:
                hint = suggestion(name, table.index) or f" Choose from {listed(table.index, 20)}."
                raise InputError(f"placement_factors: {name!r} is not a factor.{hint}")
            _check_range(name, value, table.unit[name])
    problems.raise_any()
    return {**table.value.to_dict(), **overrides}


@cache
def _shipped() -> pd.DataFrame:
    return shipped_table("placement.csv").set_index("name")


def _check_range(name: str, value: float, unit: str) -> None:
    if unit.startswith("fraction") and value > 1:
        raise InputError(f"placement_factors: {name} is {value:g}, and is a fraction. Write 90 % as 0.9.")
    if name in _DIVISORS and value == 0:
        raise InputError(f"placement_factors: {name} is 0. Give a value above 0.")
    if name == "plants.size-exponent" and value > _HIGHEST_EXPONENT:
        raise InputError(f"placement_factors: {name} is {value:g}. Give at most {_HIGHEST_EXPONENT}.")
