"""Bringing several results to the variables, periods and cells that they share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.contents import additive_names, grid_of
from gridpcb.analysis.datasets.fields import axis_of, occupied_mass
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import GriddedSource
from gridpcb.readers.grids import read_grid_for
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import Scattered
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.remap import Remapper


@dataclass(frozen=True, eq=False)
class Member:
    """One of the results, and the way from its own steps and cells to the common ones."""

    name: str
    dataset: xr.Dataset
    steps: list[Integers]  # for each common period, its own steps within it
    remapper: Remapper | None  # None if it is on the common grid already

    def own_mass(self, variable: str, steps: Integers) -> Scattered:
        """kg in its own cells."""
        return occupied_mass(self.dataset.variables[variable], steps, self._seconds, self._area)

    @cached_property
    def _seconds(self) -> Floats:
        return axis_of(self.dataset).seconds

    @cached_property
    def _area(self) -> Floats:
        return self.dataset["cell_area"].values

    def on_common_grid(self, mass: Scattered) -> Scattered:
        if self.remapper is None:
            return mass
        return Scattered.of(self.remapper.cells(mass.dense(self._area.shape)))


@dataclass(frozen=True, eq=False)
class Alignment:
    """Results and what they share. The first member is the base."""

    members: list[Member]
    variables: list[str]
    axis: TimeAxis
    grid: Grid
    covered: Mask  # the cells that lie within every result's grid

    @cached_property
    def covers_all(self) -> bool:
        return bool(self.covered.all())

    def mass(self, position: int, variable: str, period: int) -> Scattered:
        """kg of one member in the common cells that all cover."""
        member = self.members[position]
        return self.in_compared_cells(member, member.own_mass(variable, member.steps[period]))

    def in_compared_cells(self, member: Member, own: Scattered) -> Scattered:
        mass = member.on_common_grid(own)
        if self.covers_all:
            return mass
        is_covered = self.covered.ravel()[mass.cells]
        return Scattered(cells=mass.cells[is_covered], values=mass.values[is_covered])


def align(names: list[str], datasets: list[xr.Dataset], target: "GriddedSource | None") -> Alignment:
    """Align results on the ``target`` grid, or on the coarsest of theirs, and warn of variables and years left out."""
    variables = _common_variables(names, datasets)
    axes = [axis_of(dataset) for dataset in datasets]
    axis = _common_periods(axes)
    for name, own in zip(names, axes, strict=True):
        _warn_of_other_years(name, own, axis)
    grids = [grid_of(dataset) for dataset in datasets]
    grid = _common_grid(grids, target)
    members = []
    for position, name in enumerate(names):
        member = Member(
            name=name,
            dataset=datasets[position],
            steps=_steps_within(axes[position], axis),
            remapper=_remapper(grids[position], grid),
        )
        members.append(member)
    return Alignment(
        members=members,
        variables=variables,
        axis=axis,
        grid=grid,
        covered=_covered_by_all(members, grid),
    )


def _common_variables(names: list[str], datasets: list[xr.Dataset]) -> list[str]:
    held = [additive_names(dataset) for dataset in datasets]
    common = held[0]
    for own in held[1:]:
        common = [variable for variable in common if variable in own]
    if not common:
        listing = "; ".join(map(listed, held))
        raise InputError(f"The results share no variable ({listing}). Run them with the same pollutants.")
    for name, own in zip(names, held, strict=True):
        _warn_of_other_variables(name, own, common)
    return common


def _warn_of_other_variables(name: str, own: list[str], common: list[str]) -> None:
    extra = [variable for variable in own if variable not in common]
    if extra:
        warn(f"Not every result has these variables of {name}, so they have no difference grid: {listed(extra)}.")


def _common_periods(axes: list[TimeAxis]) -> TimeAxis:
    """The longest kind of step, where every result covers it whole."""
    coarse = max(axes, key=_longest_step)
    covered = [_covers_whole(axis, coarse) for axis in axes]
    kept = np.all(covered, axis=0)
    if not kept.any():
        listing = "; ".join(listed(axis.years) for axis in axes)
        raise InputError(f"The results share no period ({listing}). Run them for the same years.")
    return TimeAxis(step=coarse.step, start=coarse.start[kept], end=coarse.end[kept])


def _longest_step(axis: TimeAxis) -> float:
    return float(axis.seconds.max())


def _covers_whole(axis: TimeAxis, periods: TimeAxis) -> Mask:
    seconds = axis.seconds
    held = [seconds[steps].sum() for steps in _steps_within(axis, periods)]
    return np.array(held) == periods.seconds


def _steps_within(axis: TimeAxis, periods: TimeAxis) -> list[Integers]:
    """For each period, the steps of ``axis`` that start in it."""
    firsts = np.searchsorted(axis.start, periods.start)
    stops = np.searchsorted(axis.start, periods.end)
    return [np.arange(first, stop) for first, stop in zip(firsts, stops, strict=True)]


def _warn_of_other_years(name: str, own: TimeAxis, common: TimeAxis) -> None:
    compared = np.concatenate(_steps_within(own, common))
    rest = np.delete(own.years, compared)
    if len(rest):
        warn(f"Not every result covers these years of {name}, which are left out in whole or in part: {listed(rest)}.")


def _common_grid(grids: list[Grid], target: "GriddedSource | None") -> Grid:
    if target is None:
        return max(grids, key=_nominal_cell_area)
    return read_grid_for(target, grids)


def _nominal_cell_area(grid: Grid) -> float:
    width, height = grid.step
    return width * height * grid.projection.metres_per_unit**2


def _remapper(own: Grid, common: Grid) -> Remapper | None:
    if own.same_cells(common):
        return None
    return Remapper(own, common)


def _covered_by_all(members: list[Member], grid: Grid) -> Mask:
    covered = np.ones(grid.shape, bool)
    for member in members:
        if member.remapper is not None:
            covered &= member.remapper.covered
    if not covered.any():
        raise InputError(f"No cell of {grid.name} lies within all the grids. Choose a finer --grid that they share.")
    return covered
