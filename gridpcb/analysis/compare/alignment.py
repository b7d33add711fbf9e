"""Align several results on the variables, periods and cells that they share, and find their differences there."""

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.layout import additive_names, grid_of
from gridpcb.analysis.datasets.mass import axis_of, occupied_mass
from gridpcb.codes.pollutants import PCB
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import GriddedSource
from gridpcb.readers.grids import read_grid_for
from gridpcb.schema.cf import Attributes
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import FLUX_UNITS, Field, PlannedMap, SparseField, congener_in, on_same_cells
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.remap import Remapper

# --- Shared variables, periods and cells


@dataclass(frozen=True, eq=False)
class Member:
    """A member is one of the results, with the way from its own steps and cells to the common ones."""

    name: str
    dataset: xr.Dataset
    steps: list[Integers]  # for each common period, its own steps within it
    remapper: Remapper | None  # None if it is on the common grid already

    def own_mass(self, variable: str, steps: Integers) -> SparseField:
        """Return the kg of a variable over some of the member's own steps, in the occupied cells of its own grid."""
        return occupied_mass(self.dataset.variables[variable], steps, self._seconds, self._area)

    @cached_property
    def _seconds(self) -> Floats:
        return axis_of(self.dataset).seconds

    @cached_property
    def _area(self) -> Floats:
        return self.dataset["cell_area"].values

    def on_common_grid(self, mass: SparseField) -> SparseField:
        """Return a map of kg in the member's own cells, remapped to the common grid."""
        if self.remapper is None:
            return mass
        return SparseField.of(self.remapper.cells(mass.dense(self._area.shape)))


@dataclass(frozen=True, eq=False)
class Alignment:
    """An alignment holds some results and the variables, periods and grid that they share. The first is the base."""

    members: list[Member]
    variables: list[str]
    axis: TimeAxis
    grid: Grid
    covered: Mask  # the cells that lie within every result's grid

    @cached_property
    def covers_all(self) -> bool:
        """Return whether every cell of the common grid lies within every result's grid."""
        return bool(self.covered.all())

    def mass(self, position: int, variable: str, period: int) -> SparseField:
        """Return the kg of one member's variable in one common period, in the common cells that all results cover."""
        member = self.members[position]
        return self.in_compared_cells(member, member.own_mass(variable, member.steps[period]))

    def in_compared_cells(self, member: Member, own: SparseField) -> SparseField:
        """Return a map of kg in a member's own cells, remapped to the common cells that all results cover."""
        mass = member.on_common_grid(own)
        if self.covers_all:
            return mass
        is_covered = self.covered.ravel()[mass.cells]
        return SparseField(cells=mass.cells[is_covered], values=mass.values[is_covered])


def align(names: list[str], datasets: list[xr.Dataset], target: "GriddedSource | None") -> Alignment:
    """Align results on the ``target`` grid, or on the coarsest of theirs, and warn of variables and years left out."""
    datasets = _with_matched_congeners(datasets)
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


def _with_matched_congeners(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """Return the Datasets with one name for each congener that all hold, but not in the same way.

    One result may have split it from total PCB, and another been given it as a total, in any spelling.
    """
    held = [_congener_names(dataset) for dataset in datasets]
    matched = list(datasets)
    for congener in set(held[0]).intersection(*held):
        fluxes = [dataset[names[congener]] for dataset, names in zip(datasets, held, strict=True)]
        if len({(flux.name, flux.attrs["pollutant"]) for flux in fluxes}) == 1:
            continue
        for position, flux in enumerate(fluxes):
            as_total = flux.assign_attrs(pollutant=f"{PCB}-{congener}", role="total")
            matched[position] = matched[position].drop_vars(str(flux.name)).assign({f"pcb{congener}": as_total})
    return matched


def _congener_names(dataset: xr.Dataset) -> dict[int, str]:
    """Return the name of the flux of each congener that a Dataset holds just once."""
    congeners = {name: congener_in(name, dataset[name].attrs) for name in additive_names(dataset)}
    counts = Counter(congeners.values())
    return {number: name for name, number in congeners.items() if number is not None and counts[number] == 1}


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
    """Return the steps of the coarsest axis that every result covers whole."""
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
    """Return, for each period, the steps of ``axis`` that start in it."""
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


# --- Annual masses


YEARLY_KEY = ["scenario", "pollutant", "year"]
_MASSES = ["own_kg", "kg", "base_kg", "gained_kg", "lost_kg", "moved_if_scaled_kg"]
_ROUNDING = 1e-12  # relative


def tabled_variables(alignment: Alignment) -> dict[str, str]:
    """Return the variable behind each "pollutant" of the tables.

    That is the pollutant's total. If the results do not share it, each of its parts stands under its own name.
    """
    base = alignment.members[0].dataset
    shared = [variable for variable in alignment.variables if _is_of_one_pollutant(alignment, variable)]
    totals = [variable for variable in shared if base[variable].attrs.get("role") == "total"]
    tabled = {base[variable].attrs.get("pollutant", variable): variable for variable in totals}
    parts = [variable for variable in shared if base[variable].attrs.get("pollutant") not in tabled]
    return tabled | {variable: variable for variable in parts if variable not in totals}


def _is_of_one_pollutant(alignment: Alignment, variable: str) -> bool:
    pollutants = {member.dataset[variable].attrs.get("pollutant") for member in alignment.members}
    return len(pollutants) == 1


def annual_mass_changes(alignment: Alignment, variables: dict[str, str]) -> pd.DataFrame:
    """Return a table of kg held, gained and lost, with a row for each result (the base too), pollutant and year.

    ``own_kg`` is on the result's own grid. The other masses are in the cells that all results cover. Each map is read
    once.
    """
    rows = []
    for pollutant in sorted(variables):
        for year in np.unique(alignment.axis.years):
            for name, masses in _masses_of_year(alignment, variables[pollutant], year).items():
                rows.append({"scenario": name, "pollutant": pollutant, "year": int(year), **masses})
    table = pd.DataFrame(rows, columns=[*YEARLY_KEY, *_MASSES])
    table = table.astype(dict.fromkeys(_MASSES, float) | {"year": int})
    return in_order_of(table, "scenario", [member.name for member in alignment.members])


def _masses_of_year(alignment: Alignment, variable: str, year: int) -> dict[str, dict[str, float]]:
    base = None
    masses = {}
    for member in alignment.members:
        own = _own_mass(alignment, member, variable, year)
        compared = alignment.in_compared_cells(member, own)
        if base is None:
            base = compared
        _, before, after = on_same_cells(base, compared)
        change = difference(after, before)
        masses[member.name] = {
            "own_kg": own.values.sum(),
            "kg": compared.values.sum(),
            "base_kg": base.values.sum(),
            "gained_kg": change[change > 0].sum(),
            "lost_kg": abs(change[change < 0].sum()),
            "moved_if_scaled_kg": _moved_if_scaled(before, after),
        }
    return masses


def _moved_if_scaled(base: Floats, other: Floats) -> float:
    """Return the kg that lie in another cell once ``other`` is scaled to the total of ``base``, or NaN if it is 0."""
    if not other.sum():
        return np.nan
    return np.abs(difference(other * (base.sum() / other.sum()), base)).sum() / 2


def _own_mass(alignment: Alignment, member: Member, variable: str, year: int) -> SparseField:
    periods = np.flatnonzero(alignment.axis.years == year)
    steps = np.concatenate([member.steps[period] for period in periods])
    return member.own_mass(variable, steps)


def yearly_kg(alignment: Alignment, member: Member, variable: str) -> dict[int, float]:
    """Return the kg of one result's variable in the cells and periods compared, by year."""
    masses = {}
    for year in np.unique(alignment.axis.years):
        own = _own_mass(alignment, member, variable, year)
        masses[int(year)] = float(alignment.in_compared_cells(member, own).values.sum())
    return masses


def difference(first: Floats | pd.Series, second: Floats | pd.Series) -> Floats:
    """Return ``first`` minus ``second``, and exactly 0 where they differ only by rounding."""
    change = np.asarray(first - second, float)
    return np.where(np.abs(change) <= _ROUNDING * np.abs(second), 0, change)


def in_order_of(table: pd.DataFrame, column: str, order: list[str]) -> pd.DataFrame:
    """Return a table sorted so that a column's values follow ``order``. Rows with the same value keep their order."""
    places = {name: place for place, name in enumerate(order)}
    return table.sort_values(column, key=lambda names: names.map(places), kind="stable", ignore_index=True)


def moved_mass(annual_masses: pd.DataFrame, base_name: str) -> pd.DataFrame:
    """Return the kg that the cells gained and lost against the base, for each scenario, pollutant and year.

    The smaller of the two changed cell (``moved_kg``), and the rest is the change in total (``change_on_grid_kg``).
    """
    others = annual_masses[annual_masses.scenario != base_name].reset_index(drop=True)
    return others[[*YEARLY_KEY, "gained_kg", "lost_kg"]].assign(
        change_on_grid_kg=difference(others.kg, others.base_kg),
        moved_kg=np.minimum(others.gained_kg, others.lost_kg),
        moved_if_scaled_kg=others.moved_if_scaled_kg,
        moved_if_scaled_percent=100 * others.moved_if_scaled_kg / others.base_kg,
    )


def warn_of_other_cells(alignment: Alignment, annual_masses: pd.DataFrame) -> None:
    """Warn if any result was remapped, and say how much of each one's mass lies outside the cells compared."""
    if all(member.remapper is None for member in alignment.members):
        return
    losses = []
    for pollutant, rows in annual_masses.groupby("pollutant"):
        sums = rows.groupby("scenario", sort=False)[["kg", "own_kg"]].sum()
        shares = (1 - sums.kg / sums.own_kg).fillna(0)
        parts = [f"{share:z.2%} of {name}" for name, share in shares.items()]
        losses.append(f" Left out of {pollutant}: {listed(parts)}.")
    warn(
        f"The grids differ, and are compared on the cells of {alignment.grid.name} that all cover. Remapping by "
        f"itself can make some mass change cell.{''.join(losses)}"
    )


# --- Maps of differences and ratios


_BASE = 0
_MOST_MAPS = 16  # a file takes twelve steps of a difference, and then those of its ratio
_MOST_CELLS = 2_000_000  # in all the maps that are kept
_KEEPING = threading.Lock()
_UNITS = {"difference": FLUX_UNITS, "ratio": "1"}
_WORDS = {"difference": "minus", "ratio": "over"}

_Masses = tuple[Integers, Floats, Floats]  # some cells, and the kg of the base and of the other in them


class _MapKey(NamedTuple):
    position: int
    variable: str
    period: int


class _Reading:
    """A reading holds the masses of one map. The first thread that asks reads them, and any other waits for it."""

    def __init__(self, alignment: Alignment, key: _MapKey) -> None:
        self._alignment = alignment
        self._key = key
        self._lock = threading.Lock()
        self._masses: _Masses | None = None
        self.cell_count = 0  # until they are read

    def masses(self) -> _Masses:
        with self._lock:
            if self._masses is None:
                position, variable, period = self._key
                base = self._alignment.mass(_BASE, variable, period)
                other = self._alignment.mass(position, variable, period)
                self._masses = on_same_cells(base, other)
                self.cell_count = len(self._masses[0])
            return self._masses


class Differences:
    """The differences set each result against the base, as maps of differences and of ratios.

    The latest maps are kept, so a difference and its ratio read them only once.
    """

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self._recent: dict[_MapKey, _Reading] = {}  # the oldest first

    def __getstate__(self) -> dict[str, object]:
        """Return the state to pickle, without the kept maps, which are large and can be read again."""
        return self.__dict__ | {"_recent": {}}

    def fields(self, names: list[str]) -> dict[str, Field]:
        """Return a field of differences and one of ratios for each variable and each result but the base, by name.

        With more than two results, each name ends in that of its scenario.
        """
        slugs = unique_slugs(names)
        fields: dict[str, Field] = {}
        for position, name in enumerate(names[1:], start=1):
            suffix = ""
            if len(names) > 2:
                suffix = f"_{slugs[name]}"
            for variable in self._alignment.variables:
                for role, function in (("difference", self.difference), ("ratio", self.ratio)):
                    compute = partial(function, position, variable)
                    attributes = self._attributes(variable, role, name, names[_BASE])
                    fields[f"{variable}_{role}{suffix}"] = Field(plan=partial(_planned, compute), attributes=attributes)
        return fields

    def difference(self, position: int, variable: str, period: int) -> SparseField | Floats:
        """Return the map of other minus base in one period, in kg m-2 s-1; NaN where not all results cover a cell."""
        cells, base, other = self._masses(position, variable, period)
        area = self._area[cells]
        seconds = self._alignment.axis.seconds[period]
        change = SparseField(cells=cells, values=(other - base) / area / seconds)
        if self._alignment.covers_all:
            return change
        return np.where(self._alignment.covered, change.dense(self._alignment.grid.shape), np.nan)

    def ratio(self, position: int, variable: str, period: int) -> SparseField:
        """Return the map of other over base in one period; NaN where the base emits nothing."""
        cells, base, other = self._masses(position, variable, period)
        emits = base > 0
        return SparseField(cells=cells[emits], values=other[emits] / base[emits], background=np.nan)

    @cached_property
    def _area(self) -> Floats:
        return self._alignment.grid.area.ravel()

    def _attributes(self, variable: str, role: str, name: str, base_name: str) -> Attributes:
        base = self._alignment.members[_BASE]
        original = base.dataset[variable].attrs
        heading = original.get("long_name", variable)
        return {
            "long_name": f"{heading}: {name} {_WORDS[role]} {base_name}",
            "units": _UNITS[role],
            "pollutant": original.get("pollutant", ""),
            "role": role,
            "scenario": name,
            "base": base_name,
        }

    def _masses(self, position: int, variable: str, period: int) -> _Masses:
        key = _MapKey(position=position, variable=variable, period=period)
        with _KEEPING:
            reading = self._recent.setdefault(key, _Reading(self._alignment, key))
        masses = reading.masses()
        with _KEEPING:
            while self._keeps_too_much():
                oldest = next(iter(self._recent))
                del self._recent[oldest]
        return masses

    def _keeps_too_much(self) -> bool:
        """Return whether too many maps or cells are kept. One map is kept however large it is."""
        count = len(self._recent)
        cells = sum(reading.cell_count for reading in self._recent.values())
        return count > _MOST_MAPS or (count > 1 and cells > _MOST_CELLS)


def _planned(compute: Callable[[int], SparseField | Floats], period: int) -> list[PlannedMap]:
    return [PlannedMap(compute=partial(compute, period))]
