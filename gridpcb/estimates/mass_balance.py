"""Follow PCB from its use to landfill, destruction or the air: the Guidebook's detailed method on a modelled stock.

Each year has these steps. The year's use joins the stock. The stock leaks, and the landfills give off gas. Then what
has reached the end of its life is retired, and what a deadline calls for is removed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import PCB
from gridpcb.codes.sectors import LANDFILL, source_key
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.estimates.factors import Factor, Factors, mass_balance_factors, published_factors
from gridpcb.estimates.pcb_use import (
    APPLICATIONS,
    CAPACITORS,
    OPEN_USES,
    TRANSFORMERS,
    YEARS,
    Production,
    figure_for,
    places_of,
    read_use,
    yearly_use,
)
from gridpcb.estimates.registers import KG_A_TONNE, EstimateRequest, EstimateTables, RegisterOptions, without_sites
from gridpcb.scenario import Estimate

SOURCES = (*APPLICATIONS, LANDFILL)
_USUAL_REGION = "cis"  # the only one for which the Guidebook gives emissions to air, and not just leaks
_DEADLINES = {CAPACITORS: ("equipment", CAPACITORS), TRANSFORMERS: ("equipment", TRANSFORMERS), OPEN_USES: ("open",)}

# --- Rates


class Rates(NamedTuple):
    """Rates say what happens to the stock in use. Each is a part of what is there, from 0 to 1."""

    to_air: Floats  # in a year, by application
    to_ground: Floats  # likewise
    retired: Floats  # at the end of a year, shaped (applications, ages); a year's use has the age 0 in that year
    removed: Floats  # at the end of a year, shaped (countries, applications, YEARS)
    destroyed: Floats  # of what is retired, shaped likewise
    on_destruction: float  # what reaches the air of that which goes to be destroyed
    from_landfill: float  # to air in a year


def emission_factors(factors: Factors, region: str) -> dict[str, Factor]:
    """Return each source's factor to air, in kg a year per tonne of its stock, with the range of its emission."""
    to_air = {OPEN_USES: factors["to-air.open"], LANDFILL: factors["to-air.landfill"]}
    for source in (CAPACITORS, TRANSFORMERS):
        kind = source.removesuffix("s")
        to_air[source] = factors[f"leak.{kind}.{region}"].multiplied(factors[f"to-air.{kind}"])
    return {source: to_air[source].with_range_of(factors["uncertainty.stock"]) for source in SOURCES}


def rates_for(countries: list[str], factors: Factors, region: str) -> Rates:
    """Return the rates of some countries, with the leaks of one of the Guidebook's regions."""
    to_air = np.array([factor.value for factor in emission_factors(factors, region).values()]) / KG_A_TONNE
    leaks = [factors[f"leak.{source.removesuffix('s')}.{region}"].value for source in (CAPACITORS, TRANSFORMERS)]
    leaked = np.append(np.array(leaks) / KG_A_TONNE, to_air[SOURCES.index(OPEN_USES)])
    if (leaked > 1).any() or (to_air[:-1] > leaked).any() or to_air[-1] > 1:
        raise InputError("With these factors a stock would lose more than it holds or leaks. Lower leak.* or to-air.*.")
    left = [
        [_left_by_deadlines(country, application, factors) for application in APPLICATIONS] for country in countries
    ]
    return Rates(
        to_air=to_air[:-1],
        to_ground=leaked - to_air[:-1],
        retired=_leaving(_surviving(factors)),
        removed=_leaving(np.array(left)),
        destroyed=np.array([_destroyed(country, factors) for country in countries]),
        on_destruction=factors["to-air.destruction"].value / KG_A_TONNE,
        from_landfill=to_air[-1],
    )


def _surviving(factors: Factors) -> Floats:
    """Return the part that has not reached the end of its life after 1, 2, ... years, shaped (applications, ages)."""
    ages = np.arange(len(YEARS)) + 1

    def evenly(first: str, last: str) -> Floats:
        shortest = factors[f"life.{first}"].value
        longest = factors[f"life.{last}"].value
        if shortest >= longest:
            raise InputError(f"life.{last} must be longer than life.{first}, {shortest:g} years. Change one of them.")
        return np.interp(ages, [shortest, longest], [1, 0])

    durable = factors["life.durable.share"].value
    equipment = (1 - durable) * evenly("equipment.shortest", "equipment.longest")
    if durable:
        equipment += durable * evenly("equipment.longest", "durable.longest")
    return np.array([equipment, equipment, evenly("open.shortest", "open.longest")])


def _left_by_deadlines(country: str, application: str, factors: Factors) -> Floats:
    """Return the part of a stock that its deadlines have left at the end of each of YEARS. Each applies in turn."""
    left = np.ones(len(YEARS))
    span = max(factors["removal.years"].value, 1)
    for name in _deadline_names(country, application):
        if f"removal.{name}" in factors:
            deadline = factors[f"removal.{name}"].value
            share = 1.0
            if f"removed.{name}" in factors:
                share = factors[f"removed.{name}"].value
            left *= np.interp(YEARS, [deadline - span, deadline], [1, 1 - share])
    return left


def _deadline_names(country: str, application: str) -> Iterator[str]:
    for place in places_of(country):
        for kind in _DEADLINES[application]:
            yield f"{kind}.{place}"


def _leaving(left: Floats) -> Floats:
    """Return the part of what is there that leaves in each step of the last axis, given the part ``left`` after it."""
    before = np.insert(left[..., :-1], 0, 1, axis=-1)
    return 1 - np.divide(left, before, out=np.zeros(left.shape), where=before > 0)


def _destroyed(country: str, factors: Factors) -> Floats:
    """Return the part of what is retired that is destroyed, shaped (applications, YEARS).

    That is some of the equipment, once it has been banned. All else is landfilled.
    """
    is_banned = figure_for(country, "ban.equipment", factors) <= YEARS
    equipment = figure_for(country, "destroyed", factors) * is_banned
    return np.array([equipment, equipment, np.zeros(len(YEARS))])


# --- Stocks


class Stocks(NamedTuple):
    """Stocks hold tonnes, each shaped (countries, SOURCES, YEARS)."""

    used: Floats  # in the year
    emitting: Floats  # the stock to which the year's emission factor applies
    in_use: Floats  # at the end of the year
    landfilled: Floats  # at the end of the year, with what has leaked into the ground
    destroyed: Floats  # in the year
    emitted: Floats  # to air in the year


def follow(use: Floats, rates: Rates) -> Stocks:
    """Return the stocks that come of some use in tonnes, shaped (countries, APPLICATIONS, YEARS)."""
    stocks = Stocks(*(np.zeros((len(use), len(SOURCES), len(YEARS))) for _ in Stocks._fields))
    stocks.used[:, :-1] = use
    cohorts = np.flatnonzero(use.any(axis=(0, 1)))  # the years of use, as places in YEARS
    by_cohort = np.zeros((*use.shape[:2], len(cohorts)))
    landfilled = np.zeros(len(use))
    for year in range(len(YEARS)):
        by_cohort[:, :, cohorts == year] = use[:, :, year, None]
        in_use = by_cohort.sum(axis=2)
        by_cohort *= (1 - rates.to_air - rates.to_ground)[:, None]

        retiring = by_cohort * rates.retired[:, np.maximum(year - cohorts, 0)]
        by_cohort -= retiring
        removing = by_cohort * rates.removed[:, :, year, None]
        by_cohort -= removing
        retired = retiring.sum(axis=2)
        to_destroy = retired * rates.destroyed[:, :, year] + removing.sum(axis=2)
        to_landfill = retired * (1 - rates.destroyed[:, :, year]) + in_use * rates.to_ground

        from_landfill = landfilled * rates.from_landfill
        stocks.emitting[:, :, year] = np.column_stack([in_use, landfilled])
        stocks.emitted[:, :-1, year] = in_use * rates.to_air + to_destroy * rates.on_destruction
        stocks.emitted[:, -1, year] = from_landfill
        stocks.destroyed[:, :-1, year] = to_destroy * (1 - rates.on_destruction)
        stocks.in_use[:, :-1, year] = by_cohort.sum(axis=2)
        landfilled = landfilled - from_landfill + to_landfill.sum(axis=1)
        stocks.landfilled[:, -1, year] = landfilled
    return stocks


# --- The estimate


@dataclass(frozen=True, kw_only=True)
class MassBalance:
    """A mass balance holds its checked figures, and gives the stocks and emissions of any country."""

    factors: Factors
    region: str  # of the Guidebook's leaks
    countries: list[str]  # as named by the user; empty if they named none
    base_year: int | None
    own_use: dict[str, pd.DataFrame]  # the user's rows, by country

    @cached_property
    def _production(self) -> Production:
        return Production(self.factors)

    @property
    def known_countries(self) -> list[str]:
        """Return the countries that have a use: all that the UN lists, and any in the user's table."""
        return sorted({*self._production.national_use.index, *self.own_use})

    def stocks(self, countries: list[str]) -> Stocks:
        """Return the stocks of some known countries in all of YEARS."""
        use = [yearly_use(country, self._production, self.own_use.get(country)) for country in countries]
        return follow(np.array(use), rates_for(countries, self.factors, self.region))

    @cached_property
    def emitted(self) -> dict[str, Floats]:
        """Return the tonnes to air of each known country, shaped (SOURCES, YEARS)."""
        countries = self.known_countries
        return dict(zip(countries, self.stocks(countries).emitted, strict=True))

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        """Return each source's kg to air by country and year, beside the tonnes that have met each fate by then."""
        years = list(request.years)
        if not years:
            raise InputError("An estimate needs years. Give them, for example --years 1930:2100.")
        base_year = None
        if request.with_base_years and self.base_year:
            base_year = self.base_year
            years = sorted({*years, base_year})
        countries = self._countries(request)
        totals = _as_table(self.stocks(countries), countries, _year_places(years))
        of_sources = [
            _source_columns(source, factor) for source, factor in emission_factors(factors, self.region).items()
        ]
        totals = totals.merge(pd.DataFrame(of_sources), on="source")
        totals = totals.assign(pollutant=PCB, low=totals.emission * totals.low, high=totals.emission * totals.high)
        if base_year:
            totals["base_year"] = base_year
        return without_sites(totals)

    def _countries(self, request: EstimateRequest) -> list[str]:
        known = self.known_countries
        wanted = self.countries or request.default_countries or known
        unknown = [country for country in wanted if country not in known]
        if unknown and (self.countries or unknown == wanted):
            raise InputError(
                f"No use of PCB is known for {listed(unknown)}, so there is no mass balance. Give --totals, or a table "
                "of use in an [estimate] block or to 'gridpcb estimate'."
            )
        if unknown:
            warn(f"No use of PCB is known for {listed(unknown)}, so these have no estimate.")
        return [country for country in wanted if country in known]


def national_history(balances: list[MassBalance], country: str, source: str, years: Integers) -> Floats | None:
    """Return a country's modelled tonnes to air in some years, or None if it has no use of PCB.

    They are those of the ``source`` if the mass balance has one of that name, and else of all. The first of a run's
    ``balances`` that is for this country gives them or, if there is none, the one with our own figures.
    """
    own = (balance for balance in balances if country in balance.countries or not balance.countries)
    emitted = next(own, _usual_balance()).emitted.get(country)
    if emitted is None:
        return None
    is_same = [source_key(source).removesuffix("s") == name.removesuffix("s") for name in SOURCES]
    if any(is_same):
        emitted = emitted[is_same]
    return emitted.sum(axis=0)[_year_places(years)]


@cache
def _usual_balance() -> MassBalance:
    return MassBalance(factors=published_factors(), region=_USUAL_REGION, countries=[], base_year=None, own_use={})


def _year_places(years: list[int] | Integers) -> Integers:
    """Return the places of some years in YEARS, or raise an InputError if one lies beyond them."""
    if min(years) < YEARS[0] or max(years) > YEARS[-1]:
        raise InputError(f"The mass balance runs from {YEARS[0]} to {YEARS[-1]}. Choose years within that.")
    return np.array(years) - YEARS[0]


def _as_table(stocks: Stocks, countries: list[str], places: Integers) -> pd.DataFrame:
    """Return a row for each country, source and chosen year."""
    columns = {
        "emission": stocks.emitted * KG_A_TONNE,
        "activity": stocks.emitting,
        "used_t": stocks.used.cumsum(axis=2),
        "in_use_t": stocks.in_use,
        "landfilled_t": stocks.landfilled,
        "destroyed_t": stocks.destroyed.cumsum(axis=2),
        "emitted_t": stocks.emitted.cumsum(axis=2),
    }
    index = pd.MultiIndex.from_product([countries, SOURCES, YEARS[places]], names=["country", "source", "year"])
    return pd.DataFrame({name: values[:, :, places].ravel() for name, values in columns.items()}, index).reset_index()


def _source_columns(source: str, factor: Factor) -> dict[str, object]:
    """Return what all rows of a source share. ``low`` and ``high`` are relative to the emission."""
    low = high = np.nan
    if factor.value:
        low = factor.low / factor.value
        high = factor.high / factor.value
    return {
        "source": source,
        "low": low,
        "high": high,
        "error_group": f"mass-balance.{source}",
        "factor": factor.value,
        "factor_unit": "kg to air/t/yr",
        "quality": "E",
        "reference": factor.reference,
    }


def read_mass_balance(block: Estimate, options: RegisterOptions, factors: Factors) -> MassBalance:
    """Return the mass balance with a block's own figures and table of use, which are checked."""
    problems = Problems()
    _check_figures(block, factors, problems)
    own_use = {}
    if block.use is not None:
        with problems.attempt():
            own_use = dict(list(read_use(block.use, options).groupby("country")))
    problems.raise_any()
    return MassBalance(
        factors=factors,
        region=block.region or _USUAL_REGION,
        countries=options.countries,
        base_year=block.base_year,
        own_use=own_use,
    )


def _check_figures(block: Estimate, factors: Factors, problems: Problems) -> None:
    if block.population is not None:
        problems.add("The mass balance takes no population. To bring national figures, give a table as 'use'.")
    for name in filter(factors.__contains__, block.factors):  # the others have been refused
        factor = factors[name]
        family, _, rest = name.partition(".")
        if factor.unit == "part" and factor.value > 1:
            problems.add(f"{name} is a part of a whole, and {factor.value:g} is over 1. Write 40 % as 0.4.")
        if factor.unit == "year" and factor.value < YEARS[0]:
            problems.add(f"{name} is a year, and {factor.value:g} is before {YEARS[0]}. Write it in full.")
        if family in ("made", "exported") and name not in mass_balance_factors():
            problems.add(f"{name}: {rest} is no producer. Give its use as used.{rest}.")
        if family == "removed" and f"removal.{rest}" not in factors:
            problems.add(f"{name} has no deadline. Give its year as removal.{rest}.")
        if factor.high > factor.low and family not in ("leak", "to-air", "uncertainty"):
            warn(f"The range of {name} is not sampled. Widen that of uncertainty.stock to allow for it.")
