"""Make an estimate in two steps: read and check all that a block names, then compute its tables for a request."""

from dataclasses import dataclass
from importlib import import_module
from typing import Protocol

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.codes.sectors import source_key, source_name
from gridpcb.core.errors import InputError, Problems, listed
from gridpcb.estimates.factors import Factors, check_region, factors_with, published_factors, region_names
from gridpcb.estimates.registers import EstimateRequest, EstimateTables, RegisterOptions
from gridpcb.readers.tables.headers import TableOptions
from gridpcb.scenario import Estimate
from gridpcb.schema.columns import ESTIMATED
from gridpcb.schema.estimate_methods import METHODS, EstimateMethod

COLUMNS = [
    "country",
    "year",
    "source",
    "pollutant",
    "emission",
    "unit",
    "low",
    "high",
    "error_group",
    "method",
    "activity",
    "factor",
    "factor_unit",
    "quality",
    "reference",
]


class Activity(Protocol):
    """Activity data are the checked input of a method: population, an audit, equipment or buildings."""

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        """Return the totals and sites that these data give with some factors, with emissions in kg a year."""


@dataclass(frozen=True, kw_only=True)
class EstimateInput:
    """An estimate's input is an [estimate] block, with all that it names read and checked."""

    block: Estimate
    factors: Factors
    activity: Activity
    pollutants: list[str]  # those to keep; empty for all
    source_keys: list[str]  # likewise


class ActivityReader(Protocol):
    """A reader loads the activity data of one method, and is named in its ``EstimateMethod.reader``."""

    def __call__(self, block: Estimate, options: RegisterOptions, factors: Factors, /) -> Activity:
        """Return the checked data of a method. The block's region is a known one, and its register is given."""


def _reader(method: EstimateMethod) -> ActivityReader:
    module, _, function = method.reader.partition(".")
    return getattr(import_module(f"gridpcb.estimates.{module}"), function)


def covers_any_country(block: Estimate) -> bool:
    """Return whether a block's estimate is for whichever countries are asked for, and not those of a register."""
    return not METHODS[block.method].needs_register and not _has_register(block)


def _has_register(block: Estimate) -> bool:
    register = METHODS[block.method].register
    return register is not None and getattr(block, register) is not None


def read_estimate(
    block: Estimate, *, regions: Regions, table_options: TableOptions, countries: list[str], crs: str | None
) -> EstimateInput:
    """Return a block's input, after all the reading and checking that needs no years.

    ``countries`` are those that the run names, if any. The problems found are raised together.
    """
    problems = Problems()
    _check_tables(block, problems)
    own_countries = _country_codes(block, regions, problems)
    factors = published_factors()  # if the block's are refused, its tables are checked with these
    with problems.attempt():
        factors = factors_with(block.factors)
    checked = block.model_copy(update={"region": _checked_region(block, problems)})
    options = RegisterOptions(
        countries=own_countries or countries, regions=regions, table_options=table_options, crs=crs
    )
    if _can_read(block, own_countries):
        with problems.attempt():
            activity = _reader(METHODS[block.method])(checked, options, factors)
    with problems.attempt():
        pollutants = [pollutant_name(name) for name in block.pollutants]
    with problems.attempt():
        source_keys = [source_key(source_name(name)) for name in block.sources]
    problems.raise_any()
    return EstimateInput(
        block=block,
        factors=factors,
        activity=activity,
        pollutants=pollutants,
        source_keys=source_keys,
    )


def _check_tables(block: Estimate, problems: Problems) -> None:
    chosen = METHODS[block.method]
    for method in METHODS.values():
        for key in method.tables:
            if method is not chosen and getattr(block, key) is not None:
                problems.add(
                    f"The {key} table belongs to the method {method.name!r}, not {chosen.name!r}. Change one of them."
                )
    if chosen.needs_register and not _has_register(block):
        problems.add(f"The method {chosen.name!r} works from a register. Give it with --{chosen.register} FILE.")


def _country_codes(block: Estimate, regions: Regions, problems: Problems) -> list[str]:
    codes = []
    for name in block.countries:
        with problems.attempt():
            codes.append(regions.code(name))
    return codes


def _checked_region(block: Estimate, problems: Problems) -> str | None:
    """Return the block's region, or None if it has none or the method takes none.

    A region that is refused gives way to the method's first, so that the tables can still be checked.
    """
    scheme = METHODS[block.method].region_scheme
    if not (scheme and block.region):
        return None
    with problems.attempt():
        check_region(scheme, block.region)
        return block.region
    return region_names(scheme)[0]


def _can_read(block: Estimate, known_countries: list[str]) -> bool:
    """Return whether the activity data can be read.

    A method that needs a register must have it, and the countries whose rows matter must be known.
    """
    if covers_any_country(block):
        return True
    return _has_register(block) and len(known_countries) == len(block.countries)


def estimate_tables(given: EstimateInput, request: EstimateRequest) -> EstimateTables:
    """Return the totals and sites of the block's pollutants and sources in kg, as tables that ``run`` can read.

    No file of the user's is opened. Raise an InputError if the method gives none of what is asked for.
    """
    method = given.block.method
    totals, sites = given.activity.estimate(given.factors, request)
    chosen = _chosen(totals, given)
    if chosen.empty:
        raise InputError(
            f"The method {method!r} gives {listed(totals.pollutant)} from {listed(totals.source)}, "
            "and none of that is asked for. Change the pollutants or sources."
        )
    return EstimateTables(totals=_as_totals(chosen, method), sites=_as_sites(_chosen(sites, given)))


def _chosen(rows: pd.DataFrame, given: EstimateInput) -> pd.DataFrame:
    if given.pollutants:
        rows = rows[rows.pollutant.isin(given.pollutants)]
    if given.source_keys:
        keys = rows.source.map(source_key)
        rows = rows[keys.isin(given.source_keys)]
    return rows


def _as_totals(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    """Return the rows as a sorted totals table in kg, with the columns that all methods share first."""
    totals = rows.assign(unit="kg", method=method).astype({"year": int})
    own_columns = [name for name in totals if name not in COLUMNS]
    totals = totals.reindex(columns=COLUMNS + own_columns)
    return totals.sort_values(["country", "year", "pollutant", "source"], ignore_index=True)


def _as_sites(rows: pd.DataFrame) -> pd.DataFrame:
    sites = rows.assign(unit="kg", basis=ESTIMATED).astype({"year": "Int64"})
    return sites.reset_index(drop=True)
