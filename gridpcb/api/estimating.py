"""Make an estimate by itself, as tables that a run reads."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal, Unpack, overload

import pandas as pd

from gridpcb.api.keywords import EstimateKeys
from gridpcb.api.making import described
from gridpcb.api.signatures import showing
from gridpcb.codes.countries import Regions
from gridpcb.core.csv import write_csv
from gridpcb.core.errors import listed, recording, warn
from gridpcb.core.files import refuse_overwriting
from gridpcb.core.types import PathLike
from gridpcb.estimates.methods import estimate_tables
from gridpcb.estimates.request import EstimateRequest
from gridpcb.pipeline.inputs import estimate_input, shapes_of
from gridpcb.readers.reading import Selection
from gridpcb.scenario import Estimate, Scenario
from gridpcb.scenario.estimate_keys import estimate_keys
from gridpcb.scenario.files import inputs_of
from gridpcb.schema.cf import FORMAT_VERSION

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
    """Estimate national totals by a published method, as a table that ``run`` reads.

    Parameters
    ----------
    method : {"tier1", "simple", "detailed", "mercury", "buildings"}
        The methods are described in docs/estimates.md.
    years : int, str or iterable of int, optional
        Such as 2020 or "1990:2050:5". A register with years of its own needs none.
    with_sites : bool
        Also return the rows of a register that have coordinates.
    output : path, optional
        A CSV file for the totals. Any sites go to NAME-sites.csv beside it.

    Returns
    -------
    pandas.DataFrame, or with ``with_sites`` a pair of them
        The ``emission`` is in kg a year. Each total has its activity, factor, range and reference.

    Examples
    --------
    Tier 1 is 0.1 g of PCB a person and year.

    >>> import gridpcb
    >>> gridpcb.estimate("tier1", years=2020, population={"LU": 600_000}, pollutants="PCB").emission.tolist()
    [60.0]
    """
    with recording():
        scenario = _as_scenario({**options, "method": method, "years": years, "output": output})
        totals, sites = _estimated(scenario)
    if output is not None:
        _write(totals, sites, output, inputs_of(scenario))
    if with_sites:
        return totals, sites
    return totals


def _as_scenario(options: Mapping[str, object]) -> Scenario:
    """A scenario with one [estimate] block. The countries stay outside it, as those of the whole run."""
    block_keys = set(Estimate.model_fields) - {"countries"}
    given = {key: value for key, value in options.items() if value is not None}
    block = {key: value for key, value in given.items() if key in block_keys}
    others = {key: value for key, value in given.items() if key not in block_keys}
    return described(None, others | {"estimate": block})


def _estimated(scenario: Scenario) -> tuple[pd.DataFrame, pd.DataFrame]:
    regions = Regions(shapes_of(scenario).territory)
    selection = Selection(regions=regions, countries=[regions.code(name) for name in scenario.countries])
    given = estimate_input(scenario.estimate[0], scenario, selection)
    totals, sites = estimate_tables(given, EstimateRequest(years=scenario.years, default_countries=[]))
    absent = sorted(set(scenario.years) - set(totals.year))
    if absent:
        warn(
            f"The register gives {listed(totals.year)}, not {listed(absent)}. A run carries its totals to other years."
        )
    return totals, sites


def _write(totals: pd.DataFrame, sites: pd.DataFrame, output: PathLike, inputs: list[object]) -> None:
    if len(sites):
        refuse_overwriting(sites_path(output), inputs)
        write_csv(sites.assign(format_version=FORMAT_VERSION), sites_path(output))
    write_csv(totals.assign(format_version=FORMAT_VERSION), output)


def sites_path(totals: PathLike) -> Path:
    path = Path(totals)
    return path.with_name(f"{path.stem}-sites.csv")
