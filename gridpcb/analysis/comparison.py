"""Two or more scenarios, aligned in space, time and species, each set against the first."""

import json
import os
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.analysis.contents import named
from gridpcb.analysis.fields import axis_of, mass_in
from gridpcb.analysis.normalise import standard
from gridpcb.codes.sectors import OTHER, SourceNames
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, recording, warn
from gridpcb.core.files import refuse_overwriting, replacing
from gridpcb.core.types import PathLike
from gridpcb.gridded.ceip import CEIP_NOTE
from gridpcb.gridded.datasets import as_dataset, assemble, lazy_field
from gridpcb.readers.grids import read_grid
from gridpcb.schema.cf import Variable, history_line
from gridpcb.schema.layers import FLUX_UNITS
from gridpcb.schema.tables import table_variable
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.remap import Remapper
from gridpcb.writers import netcdf

_KEY = ["country", "source", "pollutant", "year"]


class Comparison:
    """Differences are "other minus base", and ratios "other over base"."""

    def __init__(self, sources: Sequence[Any], names: Sequence[str] | None = None, grid: Any = None) -> None:
        if len(sources) < 2 or (names is not None and len(set(names)) != len(sources)):
            raise InputError(
                "A comparison needs two or more results and, if they are named, a different name for each."
            )
        self._sources, self._datasets = sources, [standard(as_dataset(source)) for source in sources]
        self.names = list(names or default_names(sources))
        with recording() as self.warnings:
            self._variables = self._common_variables()
            self._axis, self._steps = self._common_periods()
            self._align_grids(grid)
            self.changes = self._changes()
            self.avoided = self._avoided()
        self._mass = lru_cache(maxsize=4)(self._aligned_mass)

    def _common_variables(self) -> list[str]:
        # The difference of two percentiles is no percentile of the difference.
        each = [
            [n for n in data.gridpcb.variables if data[n].attrs.get("role") != "percentile"] for data in self._datasets
        ]
        common = [name for name in each[0] if all(name in own for own in each)]
        if not common:
            raise InputError(
                f"The results share no variable ({'; '.join(map(listed, each))}). Run them with the same pollutants."
            )
        for name, own in zip(self.names, each, strict=True):
            if extra := [variable for variable in own if variable not in common]:
                warn(
                    f"Not every result has these variables of {name}, so they have no difference grid: {listed(extra)}."
                )
        return common

    def _common_periods(self) -> tuple[TimeAxis, list[list[Array]]]:
        """The longest kind of step, where every result covers it whole; and each result's own steps within it."""
        axes = [axis_of(dataset) for dataset in self._datasets]
        coarse = max(axes, key=lambda axis: axis.seconds.max())
        edges = list(zip(coarse.start, coarse.end, strict=True))
        steps = [[np.arange(*np.searchsorted(axis.start, pair)) for pair in edges] for axis in axes]
        covered = [
            [seconds[own].sum() for own in each]
            for seconds, each in zip((axis.seconds for axis in axes), steps, strict=True)
        ]
        kept = np.flatnonzero((np.array(covered) == coarse.seconds).all(axis=0))
        if not len(kept):
            raise InputError(
                f"The results share no period ({'; '.join(listed(a.years) for a in axes)}). Run them for the same "
                "years."
            )
        steps = [[each[k] for k in kept] for each in steps]
        for name, axis, each in zip(self.names, axes, steps, strict=True):
            if len(rest := np.delete(axis.years, np.concatenate(each))):
                warn(
                    f"Not every result covers these years of {name}, which are left out in whole or in part: "
                    f"{listed(rest)}."
                )
        return TimeAxis(coarse.step, coarse.start[kept], coarse.end[kept]), steps

    def _align_grids(self, target: Any) -> None:
        grids = [dataset.gridpcb.grid for dataset in self._datasets]
        self._grid = (
            read_grid(target)
            if target is not None
            else max(grids, key=lambda grid: grid.step[0] * grid.step[1] * grid.projection.metres_per_unit**2)
        )
        self._remappers = [None if grid.same_cells(self._grid) else Remapper(grid, self._grid) for grid in grids]
        self._covered = np.all(
            [np.ones(self._grid.shape, bool), *(one.covered for one in self._remappers if one)], axis=0
        )
        if not self._covered.any():
            raise InputError(
                f"No cell of {self._grid.name} lies within all the grids. Choose a finer --grid that they share."
            )
        if any(self._remappers):
            variable, rest = self._variables[0], []
            for k, name in enumerate(self.names):
                mass, remapper = (
                    mass_in(self._datasets[k], variable, np.concatenate(self._steps[k])),
                    self._remappers[k],
                )
                compared = (remapper.cells(mass) if remapper else mass)[self._covered].sum()
                rest.append(f"{1 - compared / mass.sum() if mass.any() else 0:z.2%} of {name}")
            warn(
                f"The grids differ, and are compared on the cells of {self._grid.name} that all cover. Left out of "
                f"{variable}: {listed(rest)}."
            )

    def _aligned_mass(self, k: int, variable: str, step: int) -> Array:
        mass, remapper = mass_in(self._datasets[k], variable, self._steps[k][step]), self._remappers[k]
        return np.where(self._covered, remapper.cells(mass) if remapper else mass, np.nan)

    def _field(self, k: int, variable: str, kind: str, step: int) -> Array:
        base, other = self._mass(0, variable, step), self._mass(k, variable, step)
        if kind == "ratio":
            return np.divide(other, base, out=np.full(base.shape, np.nan), where=base > 0)
        return (other - base) / self._grid.area / self._axis.seconds[step]

    def _fields(self) -> dict[str, tuple[Any, dict[str, Any]]]:
        """With more than two results, each name ends in that of its scenario."""
        fields, slugs = {}, unique_slugs(self.names)
        for k, name in list(enumerate(self.names))[1:]:
            for variable in self._variables:
                own = self._datasets[0][variable].attrs
                for kind, units, word in (("difference", FLUX_UNITS, "minus"), ("ratio", "1", "over")):
                    attributes = {
                        "long_name": f"{own.get('long_name', variable)}: {name} {word} {self.names[0]}",
                        "units": units,
                    }
                    attributes |= {"pollutant": own.get("pollutant", ""), "role": kind, "scenario": name}
                    key = f"{variable}_{kind}" + f"_{slugs[name]}" * (len(self.names) > 2)
                    fields[key] = (partial(self._field, k, variable, kind), attributes)
        return fields

    def _changes(self) -> pd.DataFrame:
        """National totals from the budgets. CEIP's grids hold only sectors, and only what lies on the grid."""
        budgets = [dataset.gridpcb.budget for dataset in self._datasets]
        for k, budget in enumerate(budgets):
            self._check_budget(k, budget)
        if any((budget.note == CEIP_NOTE).any() for budget in budgets):
            sector = SourceNames({}).sector
            budgets = [
                b.assign(total_kg=b.area_kg + b.sites_kg, source=[sector(name) or OTHER for name in b.source])
                for b in budgets
            ]
        each = [set(budget.pollutant) for budget in budgets]
        pollutants = set.intersection(*each)
        if unshared := set.union(*each) - pollutants:
            warn(f"Not every budget holds these, so the tables of changes leave them out: {listed(sorted(unshared))}.")
        base, *others = (
            b[b.year.isin(self._axis.years) & b.pollutant.isin(pollutants)].groupby(_KEY).total_kg.sum()
            for b in budgets
        )
        frames = []
        for name, other in zip(self.names[1:], others, strict=True):
            if odd := set(base.index.unique("country")) ^ set(other.index.unique("country")):
                warn(
                    f"Only one of {self.names[0]} and {name} holds {listed(sorted(odd))}; the other counts as 0 there."
                )
            both = pd.concat({"base_kg": base, "other_kg": other}, axis=1).fillna(0).sort_index()
            frames.append(pd.concat({name: both}, names=["scenario"]))
        return _with_change(pd.concat(frames).reset_index())

    def _check_budget(self, k: int, budget: pd.DataFrame) -> None:
        data, steps = self._datasets[k], np.concatenate(self._steps[k])
        for name in named(data, "total"):
            rows = budget[budget.year.isin(self._axis.years) & (budget.pollutant == data[name].attrs["pollutant"])]
            listed_kg, kg = (rows.area_kg + rows.sites_kg).sum(), np.nansum(mass_in(data, name, steps))
            if not np.isclose(kg, listed_kg, rtol=1e-5, atol=0):
                warn(
                    f"{self.names[k]} holds {kg:.6g} kg of {name} in the periods compared, but its budget has "
                    f"{listed_kg:.6g} kg on the grid. The tables of changes are from the budgets of whole, unaltered "
                    "runs; the grids are not."
                )

    def by(self, *columns: str) -> pd.DataFrame:
        """The changes for each scenario and pollutant, summed over all but some of country, source and year."""
        if not set(columns) <= {"country", "source", "year"}:
            raise InputError(f"Changes cannot be grouped by {listed(columns)}. Choose from country, source and year.")
        return _with_change(
            self.changes.groupby(["scenario", "pollutant", *columns], as_index=False)[["base_kg", "other_kg"]].sum()
        )

    def _avoided(self) -> pd.DataFrame:
        table = self.by("year")
        table["avoided_kg"], table["cumulative_avoided_kg"] = 0 - table.change_kg, 0.0
        for _, rows in table.groupby(["scenario", "pollutant"]):
            years = np.arange(rows.year.min(), rows.year.max() + 1)
            table.loc[rows.index, "cumulative_avoided_kg"] = np.cumsum(np.interp(years, rows.year, rows.avoided_kg))[
                rows.year - years[0]
            ]
            if len(years) > len(rows):
                warn(
                    "Some years lie between those compared. The cumulative mass takes them in by linear interpolation."
                )
        return table

    @property
    def _attributes(self) -> dict[str, Any]:
        return {
            "title": f"{listed(self.names[1:])} against {self.names[0]}",
            "history": history_line("compare"),
            "gridpcb_warnings": json.dumps(self.warnings),
        }

    @property
    def _tables(self) -> dict[str, Variable]:
        return {
            name: table_variable(name, table) for name, table in (("changes", self.changes), ("avoided", self.avoided))
        }

    @cached_property
    def dataset(self) -> Any:
        """``pcb_difference``, ``pcb_ratio`` and so on, lazily. NaN marks a ratio to 0, and cells not covered by all."""
        fields = {
            name: (lazy_field(compute, len(self._axis), self._grid), own)
            for name, (compute, own) in self._fields().items()
        }
        return assemble(self._grid, self._axis, fields, self._attributes, self._tables)

    def write(self, path: PathLike) -> Path:
        refuse_overwriting(path, self._sources)
        fields = {name: (compute, own | {"missing_value": np.nan}) for name, (compute, own) in self._fields().items()}
        with replacing(path) as temporary:
            netcdf.write_cf(temporary, self._grid, self._axis, fields, self._attributes, self._tables)
        return Path(path)

    def __repr__(self) -> str:
        return f"{self._attributes['title']}\n{self.avoided.to_string(index=False, max_rows=20)}"

    def _repr_html_(self) -> str:
        from gridpcb.analysis.reporting import summary_html

        return summary_html(self._attributes["title"], self.avoided, self.warnings)


def default_names(sources: Sequence[Any]) -> list[str]:
    names = [
        Path(one).stem if isinstance(one, str | os.PathLike) else f"scenario {k}" for k, one in enumerate(sources, 1)
    ]
    return [f"{name} ({k})" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]


def _with_change(table: pd.DataFrame) -> pd.DataFrame:
    change = table.other_kg - table.base_kg
    return table.assign(
        change_kg=change, change_percent=(100 * change / table.base_kg.where(table.base_kg > 0)).mask(change == 0, 0)
    )


def compare(
    *results: Any, names: Sequence[str] | None = None, grid: Any = None, output: PathLike | None = None
) -> Comparison:
    """Set results (paths, runs or Datasets) against the first. Different grids go to the coarsest, or to ``grid``."""
    comparison = Comparison(results, names, grid)
    if output is not None:
        comparison.write(output)
    return comparison
