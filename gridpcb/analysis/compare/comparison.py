"""Compare two or more scenarios with the first, once they are aligned in space, time and species."""

import json
import os
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.compare.alignment import (
    Alignment,
    Differences,
    align,
    annual_mass_changes,
    moved_mass,
    tabled_variables,
    warn_of_other_cells,
)
from gridpcb.analysis.compare.changes import (
    any_from_ceip,
    avoided_mass,
    fitting_budgets,
    gridded_changes,
    gridded_changes_by_source,
    has_measures,
    measure_effects,
    national_changes,
    summed_changes,
    summed_effects,
)
from gridpcb.analysis.datasets.decomposition import COUNTRIES
from gridpcb.analysis.datasets.layout import differences_in, flux_of, named, require_steps_within_years, standard
from gridpcb.analysis.datasets.mass import axis_of, require_like_steps
from gridpcb.analysis.datasets.units import mass_of
from gridpcb.analysis.labels import PlotData
from gridpcb.analysis.status import STATUS_SHARES, DataStatus
from gridpcb.core.errors import InputError, listed, recording
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output, files_behind
from gridpcb.core.types import GriddedSource, PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, assemble, files_of, lazy_field, map_of_step
from gridpcb.scenario.files import grid_sources
from gridpcb.scenario.values import parse_names
from gridpcb.schema.cf import Attributes, Variable, history_line
from gridpcb.schema.tables import RESIDUE, table_of, table_variable
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import Field

# --- Names and groupings


_GROUPINGS = ("country", "source", "year", "measure")
_ALWAYS_APART = ("scenario", "pollutant")


def names_for(sources: Sequence[ResultSource], names: Sequence[str] | None) -> list[str]:
    """Return a different name for each of two or more results: those given, or else the defaults.

    Raise an InputError if there are fewer results, or if the given names are not one for each and all different.
    """
    if len(sources) < 2:
        raise InputError("A comparison needs two or more results, each as an argument of its own: compare(*results).")
    if names is None:
        return default_names(sources)
    if isinstance(names, str):
        names = [name.strip() for name in names.split(",")]
    texts = [str(name) for name in names]
    if not len(sources) == len(texts) == len(set(texts)):
        raise InputError(
            f"There are {len(sources)} results, and the names are {texts}. Give a different name for each."
        )
    return texts


def default_names(sources: Sequence[ResultSource]) -> list[str]:
    """Return a name for each result: a file's stem, or such as "scenario 2". Equal names get their number added."""
    names = [_default_name(source, number) for number, source in enumerate(sources, start=1)]
    distinct = []
    for number, name in enumerate(names, start=1):
        if names.count(name) > 1:
            name = f"{name} ({number})"
        distinct.append(name)
    return distinct


def _default_name(source: ResultSource, number: int) -> str:
    if isinstance(source, str | os.PathLike):
        return Path(source).stem
    return f"scenario {number}"


def groupings(columns: Sequence[str | Sequence[str]]) -> list[str]:
    """Return the columns that the user asks to group changes by, or raise an InputError for one that is not known.

    Scenario and pollutant are left out, since they are always kept apart.

    >>> groupings(["Country, source", ["year", "pollutant"]])
    ['country', 'source', 'year']
    """
    names = parse_names([name.lower() for column in columns for name in parse_names(column)])
    kept = [name for name in names if name not in _ALWAYS_APART]
    unknown = [name for name in kept if name not in _GROUPINGS]
    if unknown:
        raise InputError(f"Changes cannot be grouped by {listed(unknown)}. Choose from {listed(_GROUPINGS)}.")
    return kept


# --- Time series


class ScenarioTimeSeries(NamedTuple):
    """A time series holds the mass of one variable through time, in every result of a comparison."""

    kg: pd.DataFrame  # a row for each step of the axis, and a column for each result; the base is the first
    axis: TimeAxis
    heading: str
    pollutant: str | None

    def within(self, year: int | None) -> "ScenarioTimeSeries":
        """Return the steps of one year, or all for None. Raise an InputError if the series lacks the year."""
        if year is None:
            return self
        kept = self.axis.years == year
        if not kept.any():
            raise InputError(f"The results share no year {year}. Choose from {listed(self.axis.years, most=20)}.")
        axis = TimeAxis(step=self.axis.step, start=self.axis.start[kept], end=self.axis.end[kept])
        return self._replace(kg=self.kg[kept], axis=axis)


def tabled_time_series(alignment: Alignment, avoided: pd.DataFrame, heading: str) -> ScenarioTimeSeries:
    """Return each result's kg a year, from one pollutant's rows of the table of avoided mass."""
    base_name, *others = [member.name for member in alignment.members]
    kg = avoided.pivot(index="year", columns="scenario", values="other_kg")
    kg[base_name] = avoided.groupby("year").base_kg.first()
    in_order = kg.reindex(index=alignment.axis.years, columns=[base_name, *others], fill_value=0)
    return ScenarioTimeSeries(kg=in_order, axis=alignment.axis, heading=heading, pollutant=avoided.pollutant.min())


def stored_time_series(dataset: xr.Dataset, variable: str | None) -> ScenarioTimeSeries:
    """Return the change in kg on the grid in each step, from the Dataset of a comparison.

    Its grids hold only differences, so the base is 0 throughout.
    """
    stem = variable or named(dataset, "difference")[0].partition("_difference")[0]
    names = differences_in(dataset, stem) or [str(flux_of(dataset, variable).name)]
    first = dataset[names[0]]
    axis = axis_of(dataset)
    require_like_steps(axis)
    columns = {first.attrs.get("base", "the base"): np.zeros(len(axis))}
    for name in names:
        columns[dataset[name].attrs.get("scenario", name)] = mass_of(dataset, name).sum(first.dims[1:]).values
    kg = pd.DataFrame(columns)
    kg = kg.mask(kg.abs() < RESIDUE * base_kg(dataset, first), 0)
    return ScenarioTimeSeries(
        kg=kg, axis=axis, heading=f"change in {stem} on the grid", pollutant=first.attrs.get("pollutant")
    )


def base_kg(dataset: xr.Dataset, difference: xr.DataArray) -> float:
    """Return the least yearly total in kg of a comparison's base, or 0 if that is not known.

    It is the scale against which a difference in the same pollutant may be mere rounding.
    """
    avoided = table_of(dataset, "avoided")
    if avoided is None:
        return 0
    kg = avoided.base_kg[avoided.pollutant == difference.attrs.get("pollutant")]
    return float(np.nan_to_num(kg.min()))


def gridded_time_series(alignment: Alignment, variable: str) -> ScenarioTimeSeries:
    """Return each result's kg of a variable in each common period, summed over the cells compared."""
    require_like_steps(alignment.axis)
    periods = range(len(alignment.axis))
    columns = {}
    for position, member in enumerate(alignment.members):
        columns[member.name] = [alignment.mass(position, variable, period).values.sum() for period in periods]
    base = PlotData(alignment.members[0].dataset.assign_attrs({COUNTRIES: ""}))  # the chart names them
    flux = base.flux(variable)
    heading = f"{base.heading(flux)} on the grid"
    return ScenarioTimeSeries(
        kg=pd.DataFrame(columns), axis=alignment.axis, heading=heading, pollutant=flux.attrs.get("pollutant")
    )


# --- The comparison


class Comparison:
    """A comparison sets results against the first. Differences are "other minus base", and ratios "other over base".

    Parameters
    ----------
    sources : sequence of Result, xarray.Dataset or path
        Two or more results. The first is the base.
    names : sequence of str, optional
        A different name for each.
    grid : str, path or xarray object, optional
        The grid to compare on. By default, the coarsest of theirs.

    Attributes
    ----------
    names : list of str
        The name of each result.
    basis : {"budgets", "grids"}
        The tables are of national totals if every budget fits its grids, and else of the mass in the cells compared.
    changes : pandas.DataFrame
        For each scenario, country, source, pollutant and year: ``base_kg``, ``other_kg``, ``change_kg``,
        ``change_percent`` and ``change_on_grid_kg``. From grids, country and source are empty.
    avoided : pandas.DataFrame
        The changes by year, with ``avoided_kg``, ``cumulative_avoided_kg``, ``avoided_on_grid_kg`` and ``moved_kg``.
    moved : pandas.DataFrame
        By year, the sums over the cells that gained (``gained_kg``) and over those that lost (``lost_kg``). Their
        difference is ``change_on_grid_kg``, and the smaller of them, ``moved_kg``, is the mass that changed cell.
        ``moved_if_scaled_kg`` and ``moved_if_scaled_percent`` give it with the scenario scaled to the base's total.
    warnings : list of str
        What was left out or assumed.

    Examples
    --------
    >>> import gridpcb
    >>> keys = dict(years=2020, grid="lonlat:5,49,7,51,0.5", countries="LU", cache=False)
    >>> comparison = gridpcb.compare(gridpcb.run(**keys), gridpcb.run(**keys))
    >>> comparison.names
    ['scenario 1', 'scenario 2']
    >>> comparison.changes.change_kg.tolist()
    [0.0, 0.0]
    """

    def __init__(
        self,
        sources: Sequence[ResultSource],
        names: Sequence[str] | None = None,
        grid: "GriddedSource | None" = None,
    ) -> None:
        self.names = names_for(sources, names)
        self._read = _files_read(sources, grid)
        datasets = [standard(as_dataset(source)) for source in sources]
        for dataset in datasets:
            require_steps_within_years(dataset)
        with recording() as self.warnings:
            self._alignment = align(self.names, datasets, grid)
            self._make_tables()
        self._grid = self._alignment.grid
        self._axis = self._alignment.axis
        self._differences = Differences(self._alignment)

    def _make_tables(self) -> None:
        self._annual_masses = annual_mass_changes(self._alignment, tabled_variables(self._alignment))
        warn_of_other_cells(self._alignment, self._annual_masses)
        budgets = fitting_budgets(self._alignment, self._annual_masses)
        self._against_ceip = any_from_ceip(budgets or [])
        if budgets is None:
            self.basis = "grids"
            self.changes = gridded_changes(self._annual_masses, self.names[0])
        else:
            self.basis = "budgets"
            self.changes = national_changes(self.names, budgets, self._annual_masses)
        self.moved = moved_mass(self._annual_masses, self.names[0])
        self.avoided = avoided_mass(self.changes, self.moved)

    def by(self, *columns: str | Sequence[str]) -> pd.DataFrame:
        """Sum the changes of each scenario and pollutant.

        Parameters
        ----------
        *columns : str
            Those of "country", "source", "year" and "measure" to keep apart, one by one or as "country,source".

        Returns
        -------
        pandas.DataFrame
            ``base_kg``, ``other_kg``, ``change_kg`` and ``change_percent`` for each group, with
            ``change_on_grid_kg``. Without country and source, also ``moved_kg``. By measure, the columns of
            ``measures``.

        Examples
        --------
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> table = gridpcb.compare(result, result).by("country")
        >>> table[["pollutant", "country", "base_kg", "change_kg"]].round(1)
          pollutant country  base_kg  change_kg
        0        Hg      LU      6.3        0.0
        1       PCB      LU     63.1        0.0
        """
        kept = groupings(columns)
        if "measure" in kept:
            self._require_budgets("measure")
            return summed_effects(measure_effects(self._alignment, self.changes, self._against_ceip), kept)
        if "country" in kept:
            self._require_budgets("country")
        changes = self.changes
        if "source" in kept and self.basis == "grids":
            changes = gridded_changes_by_source(self._alignment, self._annual_masses)
        return summed_changes(changes, self.moved, kept)

    @property
    def measures(self) -> pd.DataFrame:
        """Return the mass that each control measure avoids, in kg, for each scenario, pollutant and year.

        Returns
        -------
        pandas.DataFrame
            ``avoided_kg`` and ``avoided_on_grid_kg`` are on top of the measures listed before, and with the row "other
            differences" they add up to those of ``avoided``. ``alone_kg`` is for the measure by itself. What the same
            measure avoids in the base is taken off, and one that only the base has is listed as "without ...".

        Examples
        --------
        >>> import gridpcb
        >>> keys = dict(years=2020, countries="LU", pollutants="PCB", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> cut = gridpcb.run(**keys, measure=[dict(cut="50%", start=2020)])
        >>> gridpcb.compare(gridpcb.run(**keys), cut).measures.avoided_kg.round(1).tolist()
        [31.5, 0.0]
        """
        return self.by("measure", "year")

    def _require_budgets(self, column: str) -> None:
        if self.basis == "grids":
            raise InputError(
                f"The changes cannot be told by {column}: grids do not record it, and not every result has a budget "
                "that fits what was compared. Compare unaltered runs of whole years, and make cuts with measures. "
                "For the mass within borders, use .gridpcb.by_region on the comparison's dataset."
            )

    @property
    def _tells_measures(self) -> bool:
        return self.basis == "budgets" and has_measures(self._alignment)

    def _time_series(self, variable: str | None) -> ScenarioTimeSeries:
        """Return a variable's time series in every result: from the tables if they hold its steps, else from the grids.

        The tables hold them only where the steps are years.
        """
        alignment = self._alignment
        name = str(flux_of(alignment.members[0].dataset[alignment.variables], variable).name)
        pollutants = {tabled: pollutant for pollutant, tabled in tabled_variables(alignment).items()}
        if name not in pollutants or alignment.axis.step != "year":
            return gridded_time_series(alignment, name)
        pollutant = pollutants[name]
        heading = f"national totals of {pollutant}"
        if self.basis == "grids" or self._against_ceip:
            heading = f"emission of {pollutant} on the grid"
        return tabled_time_series(alignment, self.avoided[self.avoided.pollutant == pollutant], heading)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Return the grids of differences and ratios, which are computed when they are read.

        Returns
        -------
        xarray.Dataset
            ``pcb_difference`` in kg m-2 s-1, ``pcb_ratio`` and so on. With more than two results, each name ends in
            that of its scenario. NaN marks a ratio to 0, and cells that not all results cover.

        Examples
        --------
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> float(gridpcb.compare(result, result).dataset.pcb_ratio.max())
        1.0
        """
        fields = {}
        for name, field in self._differences.fields(self.names).items():
            values = lazy_field(partial(map_of_step, field, self._grid.shape), self._axis, self._grid)
            fields[name] = (values, dict(field.attributes))
        return assemble(self._grid, self._axis, fields, self._attributes, self._tables, self._read)

    def write(self, path: PathLike) -> Path:
        """Write the grids and the tables as CF NetCDF.

        Parameters
        ----------
        path : str or path
            The file to write, which may not be one of those compared.

        Returns
        -------
        pathlib.Path
            The same path.

        Examples
        --------
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> path = gridpcb.compare(result, result).write("difference.nc")  # doctest: +SKIP
        """
        from gridpcb.writers import netcdf  # only here, since reports and pictures have no use for the writers

        fields = {}
        for name, field in self._differences.fields(self.names).items():
            fields[name] = Field(plan=field.plan, attributes={**field.attributes, "missing_value": np.nan})
        with Output(path=resolved(path), read=self._read).replacing() as temporary:
            netcdf.write_cf(temporary, self._grid, self._axis, fields, self._attributes, self._tables)
        return Path(path)

    @property
    def _title(self) -> str:
        base, *others = self.names
        return f"{listed(others)} against {base}"

    @property
    def _attributes(self) -> Attributes:
        datasets = [member.dataset for member in self._alignment.members]
        return {
            "title": self._title,
            "history": history_line("compare"),
            "gridpcb_basis": self.basis,
            "gridpcb_warnings": json.dumps(self.warnings),
            STATUS_SHARES: DataStatus.of(*datasets).as_attribute(),
            **{key: value for key, value in datasets[0].attrs.items() if key == COUNTRIES},
        }

    @property
    def _tables(self) -> dict[str, Variable]:
        tables = {"changes": self.changes, "avoided": self.avoided, "moved": self.moved}
        if self._tells_measures:
            tables["measures"] = self.measures
        return {name: table_variable(name, table) for name, table in tables.items()}

    def __repr__(self) -> str:
        table = self.avoided.to_string(index=False, max_rows=20)
        return f"{self._title}\n{table}"

    def _repr_html_(self) -> str:
        from gridpcb.analysis.html import summary_html

        return summary_html(self._title, self.avoided, self.warnings)


def _files_read(sources: Sequence[ResultSource], grid: "GriddedSource | None") -> tuple[Path, ...]:
    return files_of(sources) + files_behind(grid_sources(grid))


def check_output(path: PathLike, sources: Sequence[ResultSource], grid: "GriddedSource | None") -> None:
    """Raise an error if the output cannot be written or would replace an input, before the results are compared."""
    Output(path=resolved(path), read=_files_read(sources, grid)).check()


def compare(
    *results: ResultSource,
    names: Sequence[str] | None = None,
    grid: "GriddedSource | None" = None,
    output: PathLike | None = None,
) -> Comparison:
    """Set results against the first, in the variables, periods and cells that they share.

    Parameters
    ----------
    *results : Result, xarray.Dataset or path
        Two or more results. The first is the base.
    names : sequence of str, optional
        A different name for each. By default, the stems of their files, or "scenario 1" and so on.
    grid : str, path or xarray object, optional
        The grid to compare on. By default, the coarsest of theirs.
    output : str or path, optional
        A NetCDF file to write the comparison to.

    Returns
    -------
    Comparison
        Tables of changes in kg, and grids of differences and ratios.

    Examples
    --------
    >>> import gridpcb, pandas
    >>> totals = pandas.DataFrame([dict(country="LU", year=2020, pollutant="PCB", emission=100, unit="kg")])
    >>> usual = gridpcb.run(totals=totals, grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> cut = gridpcb.run(totals=totals.assign(emission=40), grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> comparison = gridpcb.compare(usual, cut, names=["usual", "cut"])
    >>> comparison.avoided[["scenario", "year", "change_percent", "avoided_kg"]]
      scenario  year  change_percent  avoided_kg
    0      cut  2020           -60.0        60.0
    """
    if output is not None:
        check_output(output, results, grid)
    comparison = Comparison(results, names, grid)
    if output is not None:
        comparison.write(output)
    return comparison
