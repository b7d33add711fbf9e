"""The detailed method: PCB from a register of transformers and capacitors (Guidebook 2000, section 5)."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import PCB
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed
from gridpcb.estimates.factors import Factor, region_names, regions_of
from gridpcb.estimates.registers import PLACE_COLUMNS, Request, in_each_year, masses, open_register
from gridpcb.readers.amounts import mix_text
from gridpcb.readers.table import Layout, Table

EQUIPMENT = Layout(
    "equipment",
    {
        **PLACE_COLUMNS,
        "type": ["equipment"],
        "count": ["number", "units", "quantity"],
        "fluid": ["dielectric"],
        "pcb_fraction": [],
        "mass": ["fluid mass"],
        "unit": [],
        "made": ["year made", "year of manufacture"],
        "state": ["status"],
        "region": [],
    },
    ["type"],
)


def _choice(text: str, choices: list[str]) -> str:
    for choice in choices:
        if folded(text).removeprefix("power").removesuffix("s") == folded(choice).removesuffix("s"):
            return choice
    raise InputError(f"it is not known. Write one of {listed(choices)}.")


def _pcb_fraction(fluid: str, factors: dict[str, Factor]) -> float:
    for name in (folded(fluid), re.sub(r"a?\d+$", "", folded(fluid))):
        if f"fluid.{name}" in factors:
            return factors[f"fluid.{name}"].value
    return np.nan


def _stock_kg(table: Table, kind: np.ndarray, factors: dict[str, Factor]) -> np.ndarray:
    """PCB in each row. ``mass`` is the fluid in one unit; the Guidebook's default masses are PCB already."""
    fraction = table.numbers("pcb_fraction", small=True)
    table.refuse(fraction > 1, "pcb_fraction", "it is over 1. Write 65 % as 0.65.")
    by_name = table.convert("fluid", lambda cell: _pcb_fraction(str(cell), factors), 1.0, float)
    fraction, mass = np.where(np.isnan(fraction), by_name, fraction), masses(table, "mass", "kg")
    table.refuse(np.isnan(fraction), "fluid", "its PCB content is not known. Give it in a pcb_fraction column.")
    usual = np.array([factors[f"mass.{name}"].value if f"mass.{name}" in factors else np.nan for name in kind])
    table.refuse(
        (kind == "transformer") & (table.text("mass") == ""), "mass", "a transformer holds 0.2 to 4.1 t. Give its mass."
    )
    count = table.numbers("count", blank=None if "count" in table else 1.0)
    return count * np.where(np.isnan(mass), usual * (fraction > 0), mass * fraction)


def detailed(source: Any, request: Request) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Totals, and the rows with coordinates as sites. Only the part of a leak that reaches the air is the emission."""
    table, rows = open_register(source, EQUIPMENT, request)
    factors = request.factors
    kind = table.text("type", lambda text: _choice(text, ["transformer", "capacitor", "ballast"]), blank=None)
    state = table.text("state", lambda text: _choice(text, ["operating", "reserve", "damaged"]), "operating")
    names = region_names("leaks")
    region = table.text("region", lambda text: _choice(text, names))
    stock, made = _stock_kg(table, kind, factors), table.years("made", blank=np.nan)
    first_year = rows.year.fillna(min(request.years, default=np.inf))
    table.refuse(
        made > first_year, "made", "it is later than the year of the estimate. Correct it, or add a year column."
    )
    table.problems.raise_any()

    by_country = regions_of(rows.country[region == ""].unique(), "leaks", request.region)
    region = np.where(region == "", rows.country.map(by_country), region)
    kind = np.where(kind == "ballast", "capacitor", kind)
    leaks = [factors[f"leak.{k}.{r}"] for k, r in zip(kind, region, strict=True)]
    to_air = [factors[f"to-air.{k}"] for k in kind]
    tonnes = stock / 1000 * [factors[f"state.{name}"].value for name in state]
    rows = rows.assign(
        source=[f"{k}s" for k in kind],
        pollutant=PCB,
        activity=stock / 1000,
        leak_kg=tonnes * [factor.value for factor in leaks],
        made=["unknown" if np.isnan(year) else f"{year:.0f}" for year in made],
        reference=[f"{leak.reference}; to air: {air.reference}" for leak, air in zip(leaks, to_air, strict=True)],
        quality=[leak.quality for leak in leaks],
    )
    for column, end in (("emission", "value"), ("low", "low"), ("high", "high")):
        each = [
            np.prod([np.nan_to_num(getattr(f, end), nan=f.value) for f in pair])
            for pair in zip(leaks, to_air, strict=True)
        ]
        rows[column] = tonnes * each
    groups = in_each_year(rows, request.years, table.label).groupby(["country", "year", "source", "pollutant"])
    totals = groups[["emission", "low", "high", "activity", "leak_kg"]].sum()
    totals.loc[totals.low == totals.high, ["low", "high"]] = np.nan
    totals["made"] = [mix_text(group.groupby("made").emission.sum().to_dict()) for _, group in groups]
    totals["reference"] = groups.reference.agg(lambda texts: "; ".join(texts.unique()))
    totals = totals.assign(
        factor=totals.emission / totals.activity, factor_unit="kg to air/t/yr", quality=groups.quality.min()
    )
    totals = totals.reset_index().assign(error_group=lambda frame: "detailed." + frame.source)
    columns = ["name", "lon", "lat", "country", "year", "source", "pollutant", "emission", "made"]
    return totals, rows.loc[rows.lon.notna(), columns]
