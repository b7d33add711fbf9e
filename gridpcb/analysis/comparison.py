"""Two or more scenarios, aligned in space, time and species, each set against the first."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.alignment import align
from gridpcb.analysis.changes import avoided_mass, national_changes, summed_changes
from gridpcb.analysis.differences import Differences
from gridpcb.analysis.normalise import standard
from gridpcb.core.errors import InputError, listed, recording
from gridpcb.core.files import resolved
from gridpcb.core.guard import Output
from gridpcb.core.types import GriddedSource, PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, assemble, files_of, lazy_field
from gridpcb.readers.origins import files_behind
from gridpcb.scenario.files import grid_sources
from gridpcb.schema.cf import Attributes, Variable, history_line
from gridpcb.schema.tables import table_variable
from gridpcb.writers import netcdf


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
    changes : pandas.DataFrame
        National totals for each scenario, country, source, pollutant and year: ``base_kg``, ``other_kg``,
        ``change_kg`` and ``change_percent``.
    avoided : pandas.DataFrame
        The changes by year, with ``avoided_kg`` and ``cumulative_avoided_kg``.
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
        is_badly_named = names is not None and len(set(names)) != len(sources)
        if len(sources) < 2 or is_badly_named:
            raise InputError(
                "A comparison needs two or more results and, if they are named, a different name for each."
            )
        self._read = _files_read(sources, grid)
        datasets = [standard(as_dataset(source)) for source in sources]
        self.names = list(names or default_names(sources))
        with recording() as self.warnings:
            alignment = align(self.names, datasets, grid)
            self.changes = national_changes(alignment)
            self.avoided = avoided_mass(self.changes)
        self._grid = alignment.grid
        self._axis = alignment.axis
        self._differences = Differences(alignment)

    def by(self, *columns: str) -> pd.DataFrame:
        """Sum the changes of each scenario and pollutant.

        Parameters
        ----------
        *columns : str
            Those of "country", "source" and "year" to keep apart.

        Returns
        -------
        pandas.DataFrame
            ``base_kg``, ``other_kg``, ``change_kg`` and ``change_percent`` for each group.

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
        return summed_changes(self.changes, columns)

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
        for name, (compute, attributes) in self._differences.fields(self.names).items():
            values = lazy_field(compute, len(self._axis), self._grid)
            fields[name] = (values, attributes)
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
        fields = {}
        for name, (compute, attributes) in self._differences.fields(self.names).items():
            fields[name] = (compute, attributes | {"missing_value": np.nan})
        with Output(path=resolved(path), read=self._read).replacing() as temporary:
            netcdf.write_cf(temporary, self._grid, self._axis, fields, self._attributes, self._tables)
        return Path(path)

    @property
    def _title(self) -> str:
        base, *others = self.names
        return f"{listed(others)} against {base}"

    @property
    def _attributes(self) -> Attributes:
        return {
            "title": self._title,
            "history": history_line("compare"),
            "gridpcb_warnings": json.dumps(self.warnings),
        }

    @property
    def _tables(self) -> dict[str, Variable]:
        return {
            "changes": table_variable("changes", self.changes),
            "avoided": table_variable("avoided", self.avoided),
        }

    def __repr__(self) -> str:
        table = self.avoided.to_string(index=False, max_rows=20)
        return f"{self._title}\n{table}"

    def _repr_html_(self) -> str:
        from gridpcb.analysis.reporting import summary_html

        return summary_html(self._title, self.avoided, self.warnings)


def _files_read(sources: Sequence[ResultSource], grid: "GriddedSource | None") -> tuple[Path, ...]:
    return files_of(sources) + files_behind(grid_sources(grid))


def check_output(path: PathLike, sources: Sequence[ResultSource], grid: "GriddedSource | None") -> None:
    """Refuse an output before the results are compared."""
    Output(path=resolved(path), read=_files_read(sources, grid)).check()


def default_names(sources: Sequence[ResultSource]) -> list[str]:
    """A file's stem, or "scenario 2". Names that would be the same get their number."""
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
