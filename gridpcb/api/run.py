"""Make a run, check its inputs, or speciate its national totals without gridding."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import pandas as pd

from gridpcb.api.keywords import RunKeys
from gridpcb.api.result import Result
from gridpcb.core.errors import Problems, recording
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output, write_csv
from gridpcb.core.types import PathLike
from gridpcb.pipeline.inputs import Inputs, check_output, raster_files, read_inputs
from gridpcb.pipeline.inventory import with_fitted_grid
from gridpcb.pipeline.planning import species_table, take_inventory
from gridpcb.pipeline.provenance import warn_of_changes
from gridpcb.pipeline.run import check_run, execute, plan_national_sums
from gridpcb.scenario import Scenario
from gridpcb.scenario.files import files_named
from gridpcb.scenario.keys import keys_of, showing
from gridpcb.scenario.rerun import Described, describe


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Findings hold what ``gridpcb.check`` learned about the inputs of a run.

    Attributes
    ----------
    understood : list of str
        How each input was read.
    warnings : list of str
        What a run would handle, and warn of.
    problems : list of str
        What would stop a run, each with its remedy.
    """

    understood: list[str]
    warnings: list[str]
    problems: list[str]


@showing(keys_of(Scenario))
def run(scenario: PathLike | None = None, **options: Unpack[RunKeys]) -> Result:
    """Allocate national totals and point sources to a grid, and return the result.

    Each key of a scenario file is a keyword here, and overrides the file. Tables may be DataFrames, shapes and sites
    GeoDataFrames, and rasters DataArrays. None stands for the file's value, or else the default.
    With ``output``, the result is written too.

    Parameters
    ----------
    scenario : path, optional
        A TOML scenario file, whose paths are relative to the file itself, or an earlier result in NetCDF. A result's
        scenario is run again, with a warning for each input that has changed; its own ``output`` and ``scheduler``
        are not used.

    Returns
    -------
    Result
        Its ``dataset`` holds fluxes in kg m-2 s-1, and its ``budget`` masses in kg a year.

    Raises
    ------
    InputError
        If an input cannot be used. Anything else that you should know is issued as a ``GridpcbWarning``.

    Examples
    --------
    >>> import gridpcb, pandas as pd
    >>> totals = pd.DataFrame([{"country": "LU", "year": 2020, "pollutant": "PCB", "emission": 12, "unit": "kg"}])
    >>> result = gridpcb.run(totals=totals, grid="lonlat:5,49,7,51,0.1", years="2020,2030", decline="half-life:10")
    >>> result.budget.total_kg.tolist()
    [12.0, 6.0]
    """
    with recording() as warnings:
        described = describe(scenario, options)
        description = described.scenario
        result = Result(execute(description, files_named(description, scenario), warnings, described.earlier))
        if description.output is not None:
            result.write(description.output)
    return result


@showing(keys_of(Scenario))
def check(scenario: PathLike | None = None, **options: Unpack[RunKeys]) -> Findings:
    """Return how each input of a run is understood, with the problems of all of them, without gridding.

    It takes the same keywords as ``run``, and writes no output.

    Parameters
    ----------
    scenario : path, optional
        A TOML file or a result, as for ``run``.

    Returns
    -------
    Findings
        The lists ``understood``, ``warnings`` and ``problems``. Problems are listed there instead of being raised.

    Examples
    --------
    >>> import gridpcb
    >>> for problem in gridpcb.check(totals="lost.csv", time_factors="gone.csv").problems:
    ...     print(problem)
    The totals file lost.csv does not exist. Check the path.
    The time factors file gone.csv does not exist. Check the path.
    """
    problems = Problems()
    understood = []
    with recording() as warnings, problems.attempt():
        described = describe(scenario, options)
        description = described.scenario
        check_output(description, files_named(description, scenario))
        understood = check_run(description, problems, described.earlier)
    return Findings(understood=understood, warnings=warnings, problems=problems.found)


@showing(keys_of(Scenario))
def congeners(scenario: PathLike | None = None, **options: Unpack[RunKeys]) -> pd.DataFrame:
    """Return national emissions by species, without gridding. By default, the species are all 209 PCB congeners.

    It takes the same keywords as ``run``, but writes nothing, whatever ``output`` names.

    Parameters
    ----------
    scenario : path, optional
        A TOML file or a result, as for ``run``.

    Returns
    -------
    pandas.DataFrame
        The columns ``country``, ``year``, ``source``, ``pollutant``, ``species`` and ``kg``, which is in kg a year.

    Examples
    --------
    >>> import gridpcb, pandas as pd
    >>> total = {"country": "LU", "year": 2020, "pollutant": "PCB", "emission": 8, "unit": "kg"}
    >>> totals = pd.DataFrame([total | {"profile": "28:3 52:1"}])
    >>> gridpcb.congeners(totals=totals, species="PCB-28,PCB-52")[["species", "kg"]]
               species   kg
    0            pcb28  6.0
    1            pcb52  2.0
    2  pcb_unspeciated  0.0
    """
    with recording():
        described = _with_species(scenario, options)
        description = described.scenario
        if "output" in options:
            check_output(description, files_named(description, scenario))
        return _species(described, read_inputs(description).complete())


def write_congeners(file: PathLike | None, options: Mapping[str, object], path: PathLike) -> pd.DataFrame:
    """Write the table that ``congeners`` gives to ``path`` as CSV, and return it."""
    with recording():
        described = _with_species(file, options)
        scenario = described.scenario
        named = files_named(scenario, file)
        Output(path=resolved(path), read=named).check()
        inputs = read_inputs(scenario).complete()
        output = Output(path=resolved(path), read=named + raster_files(inputs))
        output.check()
        table = _species(described, inputs)
    write_csv(table, output)
    return table


def _with_species(file: PathLike | None, options: Mapping[str, object]) -> Described:
    """Return the description of a run, with all species selected unless the user has chosen some."""
    described = describe(file, options)
    described.scenario.species = described.scenario.species or ["all"]
    return described


def _species(described: Described, inputs: Inputs) -> pd.DataFrame:
    scenario = described.scenario
    warn_of_changes(described.earlier, scenario, inputs)
    inputs, inventory = with_fitted_grid(inputs, take_inventory(scenario, inputs))
    return species_table(plan_national_sums(scenario, inputs, inventory))
