"""The functions that the package exports for making results."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridpcb.api.result import Result
from gridpcb.codes.countries import Regions
from gridpcb.core.csv import write_csv
from gridpcb.core.errors import Problems, listed, recording, warn
from gridpcb.core.files import refuse_overwriting
from gridpcb.core.types import PathLike
from gridpcb.estimates.methods import estimate_tables, read_estimate
from gridpcb.estimates.request import EstimateRequest
from gridpcb.pipeline import run as pipeline
from gridpcb.pipeline.inputs import Inputs, read_inputs
from gridpcb.readers.shapes import read_shapes
from gridpcb.scenario import Estimate, Scenario
from gridpcb.scenario.files import inputs_of, load
from gridpcb.schema.cf import FORMAT_VERSION


@dataclass(frozen=True)
class Findings:
    understood: list[str]
    warnings: list[str]
    problems: list[str]


def _scenario(file: PathLike | None, options: dict[str, Any]) -> Scenario:
    scenario = load(file, options)
    if scenario.output is not None:
        refuse_overwriting(scenario.output, [file, *inputs_of(scenario)])
    return scenario


def run(scenario: PathLike | None = None, **options: Any) -> Result:
    """Grid a scenario. ``options`` are the keys of a scenario file, and override those in it.

    Tables may be DataFrames, shapes and sites GeoDataFrames, and rasters DataArrays. With ``output``, the result is
    written too. Bad input raises ``InputError``; all else that you should know is a ``GridpcbWarning``.
    """
    with recording() as warnings:
        described = _scenario(scenario, options)
        result = Result(pipeline.execute(read_inputs(Inputs(described)), warnings))
        if described.output is not None:
            result.write(described.output)
    return result


def check(scenario: PathLike | None = None, **options: Any) -> Findings:
    """Say how each input of a run is understood, and list every problem, without gridding."""
    problems, understood = Problems(), list[str]()
    with recording() as warnings, problems.attempt():
        inputs = Inputs(_scenario(scenario, options), understood=understood)
        with problems.attempt():
            pipeline.plan(read_inputs(inputs), dry=True)
        pipeline.survey_rasters(inputs)
    return Findings(understood, warnings, problems.found)


def estimate(
    method: str = "tier1",
    *,
    years: Any = None,
    with_sites: bool = False,
    output: PathLike | None = None,
    **options: Any,
) -> Any:
    """National totals by a published method, as a table that ``run`` reads.

    ``options`` are the keys of an [estimate] block, and those of a scenario that say how tables and shapes are read.
    ``with_sites`` returns a second table: a register's rows with coordinates. With ``output``, both are written.
    """
    own = {key: options.pop(key) for key in list(options) if key in Estimate.model_fields and key != "countries"}
    block = {key: value for key, value in own.items() if value is not None} | {"method": method}
    with recording():
        scenario = _scenario(None, options | {"years": years, "estimate": block, "output": output})
        shapes = read_shapes(
            scenario.boundaries, scenario.boundary_field, scenario.boundary_crs, scenario.boundary_layer
        )
        regions = Regions(shapes.territory)
        countries = [regions.code(name) for name in scenario.countries]
        totals, sites = estimate_tables(
            read_estimate(
                scenario.estimate[0],
                regions=regions,
                reading=scenario.reading(),
                countries=countries,
                crs=scenario.sites_crs,
            ),
            EstimateRequest(years=scenario.years, default_countries=[]),
        )
        if absent := sorted(set(scenario.years) - set(totals.year)):
            warn(
                f"The register gives {listed(totals.year)}, not {listed(absent)}. A run carries its totals to "
                "other years."
            )
    if output is not None:
        if len(sites):
            refuse_overwriting(sites_path(output), inputs_of(scenario))
            write_csv(sites.assign(format_version=FORMAT_VERSION), sites_path(output))
        write_csv(totals.assign(format_version=FORMAT_VERSION), output)
    return (totals, sites) if with_sites else totals


def sites_path(totals: PathLike) -> Path:
    return Path(totals).with_name(f"{Path(totals).stem}-sites.csv")


def congeners(scenario: PathLike | None = None, **options: Any) -> pd.DataFrame:
    """National emissions by species in kg, without gridding. It takes the options of ``run``; by default, all 209."""
    with recording():
        described = _scenario(scenario, options)
        described.species = described.species or ["all"]
        return pipeline.species_table(pipeline.plan(read_inputs(Inputs(described)), dry=True))
