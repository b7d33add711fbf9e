"""Estimate national totals outside a run, as tables that a run can read."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal, Unpack, overload

import pandas as pd

from gridpcb.api.keywords import EstimateKeys
from gridpcb.codes.countries import Regions
from gridpcb.core.errors import listed, recording, warn
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output, SideFile, write_csv
from gridpcb.core.types import PathLike
from gridpcb.estimates.methods import estimate_tables
from gridpcb.estimates.registers import SITE_COLUMNS, EstimateRequest
from gridpcb.pipeline.inputs import estimate_input, shapes_of
from gridpcb.readers.tables.headers import Selection
from gridpcb.scenario import Estimate, Scenario
from gridpcb.scenario.files import files_named, load
from gridpcb.scenario.keys import showing
from gridpcb.scenario.model import estimate_keys
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.estimate_methods import METHODS

Years = int | str | Iterable[int] | None


@overload
def estimate(
    method: str = ...,
    *,
    years: Years = ...,
    with_sites: Literal[False] = ...,
    output: PathLike | None = ...,
    **options: Unpack[EstimateKeys],
) -> pd.DataFrame: ...


@overload
def estimate(
    method: str = ...,
    *,
    years: Years = ...,
    with_sites: Literal[True],
    output: PathLike | None = ...,
    **options: Unpack[EstimateKeys],
) -> tuple[pd.DataFrame, pd.DataFrame]: ...


@showing(estimate_keys())
def estimate(
    method: str = "tier1",
    *,
    years: Years = None,
    with_sites: bool = False,
    output: PathLike | None = None,
    **options: Unpack[EstimateKeys],
) -> pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]:
    """Return national totals estimated by a published method, as a table that ``run`` reads.

    Parameters
    ----------
    method : str
        "tier1", "simple" or "mercury", which can work from population alone; "mass-balance", which needs nothing; or
        "detailed" or "buildings", which need a register. docs/estimates.md describes them.
    years : int, str or iterable of int, optional
        The years to estimate, such as 2020 or "1990:2050:5". A register with years of its own needs none, and the mass
        balance gives 1930 to 2100.
    with_sites : bool
        Also return the rows of a register that have coordinates, as a table of sites.
    output : path, optional
        A CSV file for the totals. Any sites go to NAME-sites.csv beside it.

    Returns
    -------
    pandas.DataFrame, or with ``with_sites`` a pair of them
        The totals, or the totals and the sites. The ``emission`` is in kg a year. Each total has its activity, emission
        factor, range and reference. The mass balance adds the tonnes used, in use, landfilled, destroyed and emitted.

    Examples
    --------
    Tier 1 is 0.1 g of PCB a person and year.

    >>> import gridpcb
    >>> gridpcb.estimate("tier1", years=2020, population={"LU": 600_000}, pollutants="PCB").emission.tolist()
    [60.0]
    """
    with recording():
        scenario = _as_scenario({**options, "method": method, "years": years, "output": output})
        read = files_named(scenario, None)
        if output is not None:
            Output(path=resolved(output), read=read).check()
        totals, sites = _estimated(scenario)
    if output is not None:
        _write(totals, sites, output, read)
    if with_sites:
        return totals, sites
    return totals


def _as_scenario(options: Mapping[str, object]) -> Scenario:
    """Return a scenario with one [estimate] block. The countries stay outside it, as those of the whole run."""
    block_keys = set(Estimate.model_fields) - {"countries"}
    given = {key: value for key, value in options.items() if value is not None}
    block = {key: value for key, value in given.items() if key in block_keys}
    others = {key: value for key, value in given.items() if key not in block_keys}
    return load(None, others | {"estimate": block})


def _estimated(scenario: Scenario) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the totals and the sites of a scenario's estimate, and warn of years that its register lacks."""
    regions = Regions(shapes_of(scenario).territory)
    selection = Selection(regions=regions, countries=[regions.code(name) for name in scenario.countries])
    given = estimate_input(scenario.estimate[0], scenario, selection)
    years = scenario.years or list(METHODS[given.block.method].years or [])
    totals, sites = estimate_tables(given, EstimateRequest(years=years, default_countries=[]))
    absent = sorted(set(scenario.years) - set(totals.year))
    if absent:
        warn(
            f"The register gives {listed(totals.year)}, not {listed(absent)}. A run carries its totals to other years."
        )
    return totals, sites


def _write(totals: pd.DataFrame, sites: pd.DataFrame, path: PathLike, read: tuple[Path, ...]) -> None:
    output = Output(path=resolved(path), read=read)
    if len(sites):
        side = SideFile(path=resolved(sites_path(path)), is_our_text=_is_table_of_our_sites)
        replace(output, beside=(side,)).check()
        write_csv(sites.assign(format_version=FORMAT_VERSION), replace(output, path=side.path))
    write_csv(totals.assign(format_version=FORMAT_VERSION), output)


def _is_table_of_our_sites(text: str) -> bool:
    """Return whether a CSV text is a table of sites that gridpcb wrote, and so may be replaced.

    The last column must be the format's version, which a column or a row that the user has added would not keep.
    """
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
    except (csv.Error, ValueError):  # not CSV, or empty
        return False
    has_our_columns = set(SITE_COLUMNS) <= set(header) and header[-1] == "format_version"
    return has_our_columns and all(len(row) == len(header) and row[-1].isdecimal() for row in rows)


def sites_path(totals: PathLike) -> Path:
    """Return the path of the table of sites, NAME-sites.csv, that goes beside a file of estimated totals."""
    path = Path(totals)
    return path.with_name(f"{path.stem}-sites.csv")
