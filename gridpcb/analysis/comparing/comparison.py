"""Two or more scenarios, aligned in space, time and species, each set against the first."""

import json
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.comparing.alignment import align
from gridpcb.analysis.comparing.budgets import any_from_ceip, fitting_budgets
from gridpcb.analysis.comparing.changes import (
    avoided_mass,
    gridded_changes,
    gridded_changes_by_source,
    national_changes,
    summed_changes,
)
from gridpcb.analysis.comparing.courses import Courses, gridded_courses, tabled_courses
from gridpcb.analysis.comparing.differences import Differences
from gridpcb.analysis.comparing.effects import has_measures, measure_effects, summed_effects
from gridpcb.analysis.comparing.naming import groupings, names_for
from gridpcb.analysis.comparing.tallies import moved_mass, tabled_variables, tally, warn_of_other_cells
from gridpcb.analysis.datasets.contents import flux_of
from gridpcb.analysis.datasets.make_ups import COUNTRIES
from gridpcb.analysis.datasets.normalise import require_steps_within_years, standard
from gridpcb.analysis.standing import STANDING, Standing
from gridpcb.core.errors import InputError, listed, recording
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output, files_behind
from gridpcb.core.types import GriddedSource, PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, assemble, files_of, lazy_field, map_of_step
from gridpcb.scenario.files import grid_sources
from gridpcb.schema.cf import Attributes, Variable, history_line
from gridpcb.schema.tables import table_variable
from gridpcb.schema.variables import Field


class Comparison:
    """Results set against the first. Differences are "other minus base", and ratios "other over base".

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
        self._tallies = tally(self._alignment, tabled_variables(self._alignment))
        warn_of_other_cells(self._alignment, self._tallies)
        budgets = fitting_budgets(self._alignment, self._tallies)
        self._against_ceip = any_from_ceip(budgets or [])
        if budgets is None:
            self.basis = "grids"
            self.changes = gridded_changes(self._tallies, self.names[0])
        else:
            self.basis = "budgets"
            self.changes = national_changes(self.names, budgets, self._tallies)
        self.moved = moved_mass(self._tallies, self.names[0])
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
            changes = gridded_changes_by_source(self._alignment, self._tallies)
        return summed_changes(changes, self.moved, kept)

    @property
    def measures(self) -> pd.DataFrame:
        """The mass that each measure avoids, for each scenario, pollutant and year.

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

    def _courses(self, variable: str | None) -> Courses:
        """A variable in every result: as the tables have it if the steps are years, and else from the grids."""
        alignment = self._alignment
        name = str(flux_of(alignment.members[0].dataset[alignment.variables], variable).name)
        pollutants = {tabled: pollutant for pollutant, tabled in tabled_variables(alignment).items()}
        if name not in pollutants or alignment.axis.step != "year":
            return gridded_courses(alignment, name)
        pollutant = pollutants[name]
        subject = f"national totals of {pollutant}"
        if self.basis == "grids" or self._against_ceip:
            subject = f"emission of {pollutant} on the grid"
        return tabled_courses(alignment, self.avoided[self.avoided.pollutant == pollutant], subject)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The grids of differences and ratios, computed when they are read.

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
            STANDING: Standing.of(*datasets).as_attribute(),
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
        from gridpcb.analysis.report.reporting import summary_html

        return summary_html(self._title, self.avoided, self.warnings)


def _files_read(sources: Sequence[ResultSource], grid: "GriddedSource | None") -> tuple[Path, ...]:
    return files_of(sources) + files_behind(grid_sources(grid))


def check_output(path: PathLike, sources: Sequence[ResultSource], grid: "GriddedSource | None") -> None:
    """Refuse an output before the results are compared."""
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
