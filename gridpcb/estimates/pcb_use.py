"""Work out the tonnes of PCB that each country put into use, by application and year, for the mass balance.

The figures are those of tables/mass_balance.csv. Most of their names end in a *place*: a country, a region of
tables/regions.csv, or the world.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import data_path
from gridpcb.core.types import TableSource
from gridpcb.estimates.factors import WORLD, Factors, mass_balance_regions
from gridpcb.estimates.registers import KG_A_TONNE, RegisterOptions, masses
from gridpcb.readers.population import un_population
from gridpcb.readers.tables.headers import Layout
from gridpcb.readers.tables.opening import read_one
from gridpcb.schema.estimate_methods import MASS_BALANCE, METHODS

YEARS = np.array(METHODS[MASS_BALANCE].years)
CAPACITORS = "capacitors"
TRANSFORMERS = "transformers"
OPEN_USES = "open uses"
APPLICATIONS = (CAPACITORS, TRANSFORMERS, OPEN_USES)
_GDP_YEAR = 1970
_ROUNDING = 1e-6  # t

# --- Places and their figures


@cache
def places_of(country: str) -> tuple[str, ...]:
    """Return the places that hold a country, in the order in which their figures count for it.

    >>> places_of("LT")
    ('LT', 'ussr', 'eu', 'world')
    """
    regions = [region for region, members in mass_balance_regions().items() if country in members]
    return (country, *regions, WORLD)


def figure_for(country: str, name: str, factors: Factors) -> float:
    """Return the value of NAME.PLACE for the first of a country's places that has one."""
    names = (f"{name}.{place}" for place in places_of(country))
    return next(factors[name].value for name in names if name in factors)


def figures_under(name: str, factors: Factors) -> dict[str, float]:
    """Return the values of all figures called NAME.SOMETHING, by that last part."""
    stem = f"{name}."
    return {own.removeprefix(stem): factor.value for own, factor in factors.items() if own.startswith(stem)}


# --- From production to use


@dataclass(frozen=True)
class Production:
    """Production holds the figures on what was made and used, and divides it among countries and years."""

    factors: Factors

    @cached_property
    def _made(self) -> dict[str, float]:
        return figures_under("made", self.factors)

    def _market_of(self, country: str) -> str:
        """Return the producer that a country is part of or, for a country that imported, the world."""
        return next((place for place in places_of(country) if place in self._made), WORLD)

    @cached_property
    def national_use(self) -> pd.Series:
        """Return the tonnes that each country used in all years, which add up to all that was made.

        Published figures come first. What is left in each market is divided by GDP.
        """
        gdp = self._gdp()
        published = figures_under("used", self.factors)
        kept = {place: made * (1 - self._exported(place)) for place, made in self._made.items()}
        amounts = {**kept, WORLD: sum(self._made.values())} | published
        members = {place: [code for code in gdp.index if place in places_of(code)] for place in amounts}
        tonnes = pd.Series(np.nan, gdp.index)
        for place in sorted(amounts, key=lambda place: len(members[place])):
            known = tonnes[members[place]]
            lacking = known.index[known.isna()]
            left = amounts[place] - known.sum()
            if len(lacking) and left < -_ROUNDING:
                raise InputError(
                    f"The countries of {place!r} would use {known.sum():,.0f} t of PCB, and it has only "
                    f"{amounts[place]:,.0f} t. Lower their used.* figures, or raise what is made or exported."
                )
            tonnes[lacking] = max(left, 0) * gdp[lacking] / gdp[lacking].sum()
        return tonnes

    def _exported(self, producer: str) -> float:
        return self.factors[f"exported.{producer}"].value

    def _gdp(self) -> pd.Series:
        """Return each country's GDP in 1970. One with no figure takes the median per person of its market."""
        people = un_population()[_GDP_YEAR]
        table = pd.read_csv(data_path("grids", "national_gdp.csv"), index_col=0, keep_default_na=False)
        per_person = table.dollars_per_person.reindex(people.index)
        usual = per_person.groupby(people.index.map(self._market_of)).transform("median")
        return people * per_person.fillna(usual)

    @cached_property
    def _supply(self) -> dict[str, Floats]:
        """Return the course of each market's supply over YEARS. That of the importers follows the exports."""
        supply = {producer: self._course(producer) for producer in self._made}
        weights = {producer: made * self._exported(producer) for producer, made in self._made.items()}
        if not any(weights.values()):
            weights = self._made
        exports = [weight * supply[producer] for producer, weight in weights.items()]
        return supply | {WORLD: np.sum(exports, axis=0)}

    def _course(self, producer: str) -> Floats:
        """Return the part of a producer's output in each of YEARS, on straight lines between its known years."""
        points = sorted(
            (int(year), rate) for year, rate in figures_under(f"production.{producer}", self.factors).items()
        )
        years, rates = zip(*points, strict=True)
        output = np.interp(YEARS, years, rates, left=0, right=0)
        if not output.any():
            raise InputError(f"production.{producer} is 0 in every year. Give one of its years an output.")
        return output / output.sum()

    def shares(self, country: str) -> Floats:
        """Return the part of a country's use that went into each of APPLICATIONS."""
        open_share = figure_for(country, "share.open", self.factors)
        capacitors = figure_for(country, "share.capacitors", self.factors)
        return np.array([(1 - open_share) * capacitors, (1 - open_share) * (1 - capacitors), open_share])

    def last_years(self, country: str) -> Floats:
        """Return the last year in which a country put PCB into each of APPLICATIONS."""
        equipment = figure_for(country, "ban.equipment", self.factors)
        return np.array([equipment, equipment, min(equipment, figure_for(country, "ban.open", self.factors))])

    def timing(self, country: str) -> Floats:
        """Return the part of each application's use in each year, shaped (APPLICATIONS, YEARS).

        Use follows the market's supply until it is banned.
        """
        allowed = self._supply[self._market_of(country)] * (self.last_years(country)[:, None] >= YEARS)
        whole = allowed.sum(axis=1, keepdims=True)
        if not whole.all():
            raise InputError(f"A ban in {country} comes before any PCB was supplied. Give a later ban.* year.")
        return allowed / whole


# --- The user's own table of use


USE = Layout(
    what="use",
    columns={
        "country": ["country code"],
        "year": [],
        "application": ["source", "type"],
        "use": ["used", "consumption", "mass"],
        "unit": [],
    },
    required=["country", "use"],
)


def read_use(source: TableSource, options: RegisterOptions) -> pd.DataFrame:
    """Return the rows of a table of use: country, year (or NaN), application (or "") and tonnes."""
    table = read_one(source, USE, options.table_options)
    table.numbers("use", blank=None)  # refuses empty cells, which masses() lets pass
    rows = pd.DataFrame(
        {
            "country": table.text("country", options.regions.code, blank=None),
            "year": table.years("year", blank=np.nan),
            "application": table.text("application", _application),
            "tonnes": masses(table, "use", default_unit=None) / KG_A_TONNE,
        }
    )
    is_beyond = (rows.year < YEARS[0]) | (rows.year > YEARS[-1])
    table.refuse(is_beyond, "year", f"the mass balance runs from {YEARS[0]} to {YEARS[-1]}. Correct the year.")
    table.refuse(rows.duplicated(["country", "year", "application"]), "country", "this use stands twice. Keep one.")
    for column, is_blank in (("year", rows.year.isna()), ("application", rows.application == "")):
        has_some = (~is_blank).groupby(rows.country).transform("any")
        table.refuse(is_blank & has_some, column, "other rows of this country give it. Fill it in, or remove the sum.")
    table.problems.raise_any()
    _warn_of_gaps(rows, table.label)
    return rows


def _application(text: str) -> str:
    for application in APPLICATIONS:
        if folded(text).removesuffix("s") in (folded(application).removesuffix("s"), application.split()[0]):
            return application
    raise InputError(f"it is not known. Write one of {listed(APPLICATIONS)}.")


def _warn_of_gaps(rows: pd.DataFrame, label: str) -> None:
    years = rows.groupby("country").year
    has_gaps = years.max() - years.min() >= years.nunique()
    if has_gaps.any():
        warn(
            f"{label} skips years for {listed(has_gaps.index[has_gaps])}. Each row is what was put into use in its "
            "year, and nothing is used in the years between."
        )


# --- Use by application and year


def yearly_use(country: str, production: Production, own: pd.DataFrame | None) -> Floats:
    """Return the tonnes that a country put into use, shaped (APPLICATIONS, YEARS). The user's rows come first."""
    if own is None:
        return production.national_use[country] * production.shares(country)[:, None] * production.timing(country)
    return np.sum(list(_of_own_rows(country, production, own)), axis=0)


def _of_own_rows(country: str, production: Production, rows: pd.DataFrame) -> Iterator[Floats]:
    """Yield each row's tonnes, shaped (APPLICATIONS, YEARS), with our figures for what the row does not say."""
    for row in rows.itertuples():
        shares = production.shares(country)
        if row.application:
            shares = np.array([float(application == row.application) for application in APPLICATIONS])
        if np.isnan(row.year):
            yield row.tonnes * shares[:, None] * production.timing(country)
            continue
        is_open_banned = row.year > production.last_years(country)[-1]
        if is_open_banned and shares[:-1].any():
            shares = np.append(shares[:-1], 0) / shares[:-1].sum()
        yield row.tonnes * np.outer(shares, row.year == YEARS)
