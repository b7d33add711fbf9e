"""Estimate PCB from a register of transformers and capacitors, by the detailed method (Guidebook 2000, section 5)."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import PCB
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.errors import InputError, listed
from gridpcb.estimates.factors import Factors, region_names, regions_of
from gridpcb.estimates.registers import (
    KG_A_TONNE,
    PLACE_COLUMNS,
    SITE_COLUMNS,
    EstimateRequest,
    EstimateTables,
    RegisterOptions,
    StartYears,
    check_start_years,
    has_own_years,
    in_each_year,
    masses,
    open_register,
)
from gridpcb.readers.tables.headers import Layout
from gridpcb.readers.tables.table import Table, mix_text, relative_range
from gridpcb.scenario import Estimate

EQUIPMENT = Layout(
    what="equipment",
    columns={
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
        "low": [],
        "high": [],
        "error": ["error group"],
    },
    required=["type"],
)
_GROUP = "detailed."  # and the source: the rows that share a factor err together
_KINDS = ["transformer", "capacitor", "ballast"]
_STATES = ["operating", "reserve", "damaged"]
_MADE_TOO_LATE = "it is later than the year of the estimate. Correct it, or add a year column."


@dataclass(frozen=True, kw_only=True)
class Equipment:
    """Equipment is a checked register of units that hold PCB. Each array has an entry for each row of ``places``."""

    label: str
    places: pd.DataFrame
    kinds: Texts  # transformer or capacitor
    states: Texts
    regions: Texts
    stock_kg: Floats
    made: StartYears
    errors: pd.DataFrame  # low and high as multiples of the mass, and error: the row's own group

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        """Return PCB to air in kg by country, year and kind of equipment, and the rows with coordinates as sites."""
        if request.years and not has_own_years(self.places):
            self.made.refuse_later_than(min(request.years))
        rows = self._emissions(factors)
        yearly = in_each_year(rows, request.years, self.label)
        columns = [*SITE_COLUMNS, "made"]
        has_own_error = self.errors.low.notna() | (self.errors.error != "")
        if has_own_error.any():
            rows["error_group"] = self.errors.error.where(has_own_error, _GROUP + rows.source)
            columns += ["low", "high", "error_group"]
        sites = rows.loc[rows.lon.notna(), columns]
        return EstimateTables(totals=_totals(yearly), sites=sites)

    def _emissions(self, factors: Factors) -> pd.DataFrame:
        """Return each row's leak and emission in kg a year. The emission is the part of a leak that reaches the air."""
        leaks = [factors[f"leak.{kind}.{region}"] for kind, region in zip(self.kinds, self.regions, strict=True)]
        to_air = [factors[f"to-air.{kind}"] for kind in self.kinds]
        pairs = list(zip(leaks, to_air, strict=True))
        tonnes = self.stock_kg / KG_A_TONNE
        leaking = tonnes * [factors[f"state.{state}"].value for state in self.states]
        return self.places.assign(
            source=[f"{kind}s" for kind in self.kinds],
            pollutant=PCB,
            activity=tonnes,
            made=[_year_text(year) for year in self.made.years],
            quality=[leak.quality for leak in leaks],
            reference=[f"{leak.reference}; to air: {air.reference}" for leak, air in pairs],
            leak_kg=leaking * [leak.value for leak in leaks],
            emission=leaking * [leak.value * air.value for leak, air in pairs],
            low=leaking * self.errors.low.fillna(1) * [leak.lowest * air.lowest for leak, air in pairs],
            high=leaking * self.errors.high.fillna(1) * [leak.highest * air.highest for leak, air in pairs],
        )


def _year_text(year: float) -> str:
    if np.isnan(year):
        return "unknown"
    return f"{year:.0f}"


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["country", "year", "source", "pollutant"])
    totals = groups[["emission", "low", "high", "activity", "leak_kg"]].sum()
    has_no_range = totals.low == totals.high
    totals.loc[has_no_range, ["low", "high"]] = np.nan
    totals["made"] = [_years_made(group) for _, group in groups]
    totals["reference"] = groups.reference.unique().map("; ".join)
    totals["quality"] = groups.quality.min()
    totals = totals.reset_index()
    return totals.assign(
        factor=totals.emission / totals.activity,
        factor_unit="kg to air/t/yr",
        error_group=_GROUP + totals.source,
    )


def _years_made(rows: pd.DataFrame) -> str:
    """Return the mix of years of manufacture as text, weighted by emission."""
    by_year = rows.groupby("made").emission.sum()
    return mix_text(by_year.to_dict())


def read_equipment(block: Estimate, options: RegisterOptions, factors: Factors) -> Equipment:
    """Return the block's register of equipment, read and checked. Ballasts count as capacitors."""
    register = open_register(block.equipment, EQUIPMENT, options)
    table, places = register
    kinds = table.text("type", partial(_choice, _KINDS), blank=None)
    states = table.text("state", partial(_choice, _STATES), blank="operating")
    own_regions = table.text("region", partial(_choice, region_names("leaks")))
    stock_kg = _stock_kg(table, kinds, factors)
    years_made = table.years("made", blank=np.nan)
    made = check_start_years(register, "made", years_made, _MADE_TOO_LATE)
    errors = _errors(table)
    table.problems.raise_any()
    return Equipment(
        label=table.label,
        places=places,
        kinds=np.where(kinds == "ballast", "capacitor", kinds),
        states=states,
        regions=_regions(own_regions, places.country, block.region),
        stock_kg=stock_kg,
        made=made,
        errors=errors,
    )


def _errors(table: Table) -> pd.DataFrame:
    """Return each row's own range and error group. ``low`` and ``high`` are given in the unit of its ``mass``."""
    mass = table.numbers("mass")
    low, high = relative_range(table, mass, "mass")
    table.refuse(~table.is_blank("low") & np.isnan(mass), "low", "it is a range of the mass, which is blank. Give it.")
    return pd.DataFrame({"low": low, "high": high, "error": table.text("error")})


def _choice(choices: list[str], text: str) -> str:
    singular = folded(text).removeprefix("power").removesuffix("s")
    for choice in choices:
        if singular == folded(choice).removesuffix("s"):
            return choice
    raise InputError(f"it is not known. Write one of {listed(choices)}.")


def _regions(own: Texts, countries: pd.Series, chosen: str | None) -> Texts:
    is_blank = own == ""
    by_country = regions_of(countries[is_blank].unique(), "leaks", chosen)
    return np.where(is_blank, countries.map(by_country), own)


def _stock_kg(table: Table, kinds: Texts, factors: Factors) -> Floats:
    """Return the PCB in each row in kg.

    ``mass`` is the fluid in one unit; the Guidebook's default masses are PCB already.
    """
    fraction = _pcb_fractions(table, factors)
    fluid_kg = masses(table, "mass", default_unit="kg")
    table.refuse(np.isnan(fraction), "fluid", "its PCB content is not known. Give it in a pcb_fraction column.")
    lacks_mass = (kinds == "transformer") & (table.text("mass") == "")
    table.refuse(lacks_mass, "mass", "a transformer holds 0.2 to 4.1 t. Give its mass.")
    usual_kg = np.array([_first_value(factors, f"mass.{kind}") for kind in kinds])
    usual_kg[~(fraction > 0)] = 0
    unit_kg = np.where(np.isnan(fluid_kg), usual_kg, fluid_kg * fraction)
    if "count" not in table:
        return unit_kg
    return table.numbers("count", blank=None) * unit_kg


def _pcb_fractions(table: Table, factors: Factors) -> Floats:
    """Return each row's own PCB fraction, or else its fluid's. With neither, the fluid is taken to be pure PCB."""
    own = table.numbers("pcb_fraction", small=True)
    table.refuse(own > 1, "pcb_fraction", "it is over 1. Write 65 % as 0.65.")
    by_fluid = table.convert("fluid", partial(_fraction_in_fluid, factors), blank=1.0, dtype=float)
    return np.where(np.isnan(own), by_fluid, own)


def _fraction_in_fluid(factors: Factors, cell: object) -> float:
    name = folded(str(cell))
    without_grade = re.sub(r"a?\d+$", "", name)
    return _first_value(factors, f"fluid.{name}", f"fluid.{without_grade}")


def _first_value(factors: Factors, *names: str) -> float:
    """Return the value of the first of these factors that exists, or NaN."""
    for name in names:
        if name in factors:
            return factors[name].value
    return np.nan
