"""Hold the sparse factors of a result, multiply them out, and store them as the arrays of a NetCDF group.

The factors are multiplied out only when a map or a cell is asked for, and only on the cells in which a run has
anything. The mass of a variable in a step and a cell is this sum over the components::

    kg x weight(kind, variable) x part(profile, step) x share(row, cell)

A file holds the arrays in a group because xarray, GDAL and the CF checker pass a group by. Among the fluxes, they would
be broadcast over the grid by ``where``; as attributes, they would fill the screen of ``ncdump -h``.
"""

import json
import zlib
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Array, Floats, Integers, Mask
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.schema.columns import NOT_RECORDED, SPREAD_BASIS, AllocationMethod
from gridpcb.schema.time_axis import PartOfYear, TimeAxis
from gridpcb.schema.variables import OutputVariable, SparseField
from gridpcb.spatial.grid import Grid, compact
from gridpcb.totals.uncertainty import Draws

# --- Mass in the occupied cells


class Load(NamedTuple):
    """A load holds the kg of some components that can be allocated to cells at once."""

    components: Integers
    rows: Integers  # of shares, one for each component
    kg: Floats
    key: Hashable  # equal for loads that give the same mass in every cell
    by_cell: Callable[[Integers], Floats | float] | None  # what is then to scale each cell; None if the kg are final


@dataclass(frozen=True, kw_only=True, eq=False)
class OccupiedShares:
    """The occupied shares are the cell shares with a column only for each cell that has any."""

    cells: Integers
    spread: sparse.csr_array  # the first rows: few, long, and used in every year
    at_sites: sparse.csr_array  # the other rows: many, short, and each used in one year

    @classmethod
    def of(cls, shares: sparse.csr_array, spread_rows: int) -> "OccupiedShares":
        """Return the cell shares without their empty columns, parted after the first ``spread_rows`` rows."""
        is_occupied = np.zeros(shares.shape[1], bool)
        is_occupied[shares.indices] = True
        column_of_cell = np.cumsum(is_occupied, dtype=np.int32) - 1
        cells = np.flatnonzero(is_occupied).astype(np.int32)
        columns = column_of_cell[shares.indices]

        def rows_between(first: int, stop: int) -> sparse.csr_array:
            pointers = shares.indptr[first : stop + 1]
            entries = slice(pointers[0], pointers[-1])
            content = (shares.data[entries], columns[entries], (pointers - pointers[0]).astype(np.int32))
            return sparse.csr_array(content, shape=(stop - first, len(cells)))

        return cls(
            cells=cells, spread=rows_between(0, spread_rows), at_sites=rows_between(spread_rows, shares.shape[0])
        )

    def mass(self, loads: Sequence[Load]) -> Floats:
        """Return the mass that some loads put into each of ``cells``, in kg."""
        if len(loads) == 1 and loads[0].by_cell is None:
            return self._placed(loads[0])
        mass = np.zeros(len(self.cells))
        for load in loads:
            placed = self._placed(load)
            if load.by_cell is None:
                mass += placed
            else:
                emitting = np.flatnonzero(placed != 0)  # many times faster on booleans than on floats
                part = load.by_cell(self.cells.take(emitting))
                np.add.at(mass, emitting, placed.take(emitting) * part)
        return mass

    def _placed(self, load: Load) -> Floats:
        """Return the kg of a load in each of ``cells``, before its temporal profile scales each cell."""
        spread_rows = self.spread.shape[0]
        rows, kg = self._summed_by_row(load)
        is_spread = rows < spread_rows
        kg_of_row = np.zeros(spread_rows)
        kg_of_row[rows[is_spread]] = kg[is_spread]
        mass = self.spread.T @ kg_of_row
        if not is_spread.all():
            self._add_sites(mass, rows[~is_spread] - spread_rows, kg[~is_spread])
        return mass

    def _summed_by_row(self, load: Load) -> tuple[Integers, Floats]:
        """Return the share rows that a load uses, in ascending order, and the kg of each."""
        places = (np.zeros(len(load.kg), int), load.rows)
        summed = sparse.csr_array((load.kg, places), shape=(1, self.spread.shape[0] + self.at_sites.shape[0]))
        summed.sum_duplicates()
        return summed.indices, summed.data

    def _add_sites(self, mass: Floats, rows: Integers, kg: Floats) -> None:
        chosen = self.at_sites[rows]
        np.add.at(mass, chosen.indices, np.repeat(kg, np.diff(chosen.indptr)) * chosen.data)


# --- The factors of a result


PART_COLUMNS = ["cell", "year", "country", "source", "pollutant", "variable", "site", "basis", "followed", "kg"]
MONTHS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class TemporalFactors:
    """Temporal factors give the part of a year's mass that falls in each step.

    Where that part follows temperature, it differs by cell.
    """

    weights: Floats  # by profile and step; the parts themselves, for a profile that is the same in all cells
    is_by_cell: Integers  # by profile, 0 or 1
    of_months: Floats  # by profile, year of the run and month: the weight of the whole month
    rates: Sequence[Callable[[], Floats]]  # each gives a set of rates by month and cell; none if no profile is by cell
    rates_of_year: Integers  # the set that each year of the run takes
    year_of_step: Integers  # counted among the years of the run
    month_of_step: Integers  # from 0

    @classmethod
    def even(cls, axis: TimeAxis) -> "TemporalFactors":
        """Return one profile that puts all of each year's mass into the steps that an axis has of that year."""
        years, year_of_step = np.unique(axis.years, return_inverse=True)
        return cls(
            weights=np.array([axis.seconds / np.bincount(year_of_step, axis.seconds)[year_of_step]]),
            is_by_cell=np.zeros(1, int),
            of_months=np.zeros((1, len(years), MONTHS)),
            rates=[],
            rates_of_year=np.zeros(len(years), int),
            year_of_step=year_of_step,
            month_of_step=axis.months,
        )

    def part(self, profile: int, steps: Integers, cells: Integers) -> Floats:
        """Return, for each of some cells, the part of a year that a profile by cell puts into some of its steps."""
        year = self.year_of_step[steps[0]]
        rates = self.rates[self.rates_of_year[year]]()[:, cells]
        by_month = np.bincount(self.month_of_step[steps], self.weights[profile, steps], minlength=MONTHS)
        return by_month @ rates / (self.of_months[profile, year] @ rates)


@dataclass(frozen=True, kw_only=True, eq=False)
class Decomposition:
    """A decomposition holds the factors of a result: its components, their cell shares, weights and temporal factors.

    A run, its file and every analysis all use this one product of them.
    """

    grid: Grid
    axis: TimeAxis
    levels: int  # of height, over which it is summed; 0 for a flat result
    components: pd.DataFrame  # country, year, source, pollutant, followed, kg (a year), share_row, kind, profile
    cell_shares: sparse.csr_array  # by row and cell: first the rows that are spread, then those at sites
    site_shares: sparse.csr_array  # the rows at sites once more, by row and row of ``sites``
    sites: pd.DataFrame  # name, lon, lat, cell, basis, followed: a row for each site and each way in which it took mass
    weights: pd.DataFrame  # by kind of component, with a column for each variable that adds up
    totals: list[str]  # the variables that are whole pollutants
    times: TemporalFactors
    draws: Draws | None = None  # after a run with uncertainty; each component then has its class as ``error``
    is_exact: bool = True  # False where it was approximated from the maps of a result that does not hold its own

    def __deepcopy__(self, memo: object) -> "Decomposition":
        """Return the same object, since it travels in the encoding of a Dataset and never changes."""
        return self

    @property
    def spread_rows(self) -> int:
        """Return the number of rows of cell shares that come before those at sites."""
        return self.cell_shares.shape[0] - self.site_shares.shape[0]

    @property
    def spread_shares(self) -> sparse.csr_array:
        """Return the rows of cell shares that are not those of sites, sharing the memory of ``cell_shares``."""
        shares = self.cell_shares
        stop = shares.indptr[self.spread_rows]
        content = (shares.data[:stop], shares.indices[:stop], shares.indptr[: self.spread_rows + 1])
        return sparse.csr_array(content, (self.spread_rows, shares.shape[1]))

    @property
    def spread_basis(self) -> str:
        """Return the ``basis`` of the mass that lies at no site, which an approximate decomposition does not record."""
        if self.is_exact:
            return SPREAD_BASIS
        return NOT_RECORDED

    def of_components(self, is_chosen: pd.Series) -> "Decomposition":
        """Return the decomposition of only the chosen components."""
        return replace(self, components=self.components[is_chosen])

    def in_steps(self, steps: Integers) -> "Decomposition":
        """Return the decomposition of only some of the time steps."""
        times = replace(
            self.times,
            weights=self.times.weights[:, steps],
            year_of_step=self.times.year_of_step[steps],
            month_of_step=self.times.month_of_step[steps],
        )
        return replace(
            self, axis=replace(self.axis, start=self.axis.start[steps], end=self.axis.end[steps]), times=times
        )

    def in_cells(self, grid: Grid, cells: Integers, is_held: Mask) -> "Decomposition":
        """Return the decomposition on ``grid``, which is a part of the present grid.

        ``cells`` gives the former number of each of its cells. Those for which ``is_held`` is false are left empty.
        """
        held = np.flatnonzero(is_held)
        to_part = sparse.csr_array((np.ones(len(held)), (cells[held], held)), (self.grid.size, grid.size))
        place = pd.Index(cells[held]).get_indexer(self.sites.cell)
        kept = np.flatnonzero(place >= 0)
        rates = [partial(_rates_in, rates, cells) for rates in self.times.rates]
        return replace(
            self,
            grid=grid,
            cell_shares=compact(self.cell_shares @ to_part),
            site_shares=self.site_shares[:, kept],
            sites=self.sites.iloc[kept].assign(cell=held[place[kept]]),
            times=replace(self.times, rates=rates),
        )

    def variable(self, name: str) -> OutputVariable:
        """Return one of the output variables as a weight on each kind of component."""
        weights = self.weights[name].to_numpy()
        pollutants = self.components.pollutant.iloc[np.flatnonzero(weights[self.components.kind])[:1]]
        return OutputVariable(
            name=name, pollutant=next(iter(pollutants), ""), role="", label=name, by="kind", factor=weights
        )

    def part_of_year(self, year: int, steps: Integers | None = None) -> PartOfYear:
        """Return the part of a year that some of its steps hold; by default, all that the axis has."""
        if steps is None:
            steps = np.flatnonzero(self.axis.years == year)
        times = self.times
        of_profile = np.where(times.is_by_cell, 0, times.weights[:, steps].sum(axis=1))
        by_cell = {number: partial(times.part, number, steps) for number in np.flatnonzero(times.is_by_cell).tolist()}
        return PartOfYear(year=year, when=steps.tobytes(), of_profile=of_profile, by_cell=by_cell)

    @cached_property
    def _components_by_year(self) -> dict[tuple[int, str], dict[str, Array]]:
        """Return the components' numeric columns by year and pollutant, as plain arrays to keep an hourly run quick."""
        columns = {name: column.to_numpy() for name, column in self.components.select_dtypes("number").items()}
        columns["position"] = np.arange(len(self.components))
        found = {}
        for key, chosen in self.components.groupby(["year", "pollutant"]).indices.items():
            found[key] = {name: values[chosen] for name, values in columns.items()}
        return found

    def loads(self, variable: OutputVariable, part: PartOfYear) -> list[Load]:
        """Return the kg of a variable in a part of a year, in loads that can each be allocated to cells at once."""
        components = self._components_by_year.get((part.year, variable.pollutant))
        if components is None:
            return []
        kg = components["kg"]
        if variable.factor is not None:
            kg = kg * variable.factor[components[variable.by]]
        loads = [_load(components, kg * part.of_profile[components["profile"]])]
        for profile, by_cell in part.by_cell.items():
            load = _load(components, kg * (components["profile"] == profile))
            loads.append(load._replace(by_cell=by_cell, key=(load.key, profile, part.when)))
        return [load for load in loads if len(load.kg)]

    @cached_property
    def occupied(self) -> OccupiedShares:
        """Return the cell shares on only the cells that have any."""
        return OccupiedShares.of(self.cell_shares, self.spread_rows)

    def mass(self, variable: OutputVariable, part: PartOfYear) -> Floats:
        """Return the kg of a variable in a part of a year, as a map shaped (y, x)."""
        return SparseField(self.occupied.cells, self.occupied.mass(self.loads(variable, part))).dense(self.grid.shape)

    def mass_by(
        self, variable: OutputVariable, part: PartOfYear, group_of_component: Integers, groups: int
    ) -> sparse.csr_array:
        """Return the kg of a variable in a part of a year, as a sparse matrix of groups by cells."""
        mass = sparse.csr_array((groups, self.grid.size))
        for load in self.loads(variable, part):
            places = (group_of_component[load.components], load.rows)
            own = compact(sparse.csr_array((load.kg, places), (groups, self.cell_shares.shape[0]))) @ self.cell_shares
            if load.by_cell is not None:
                own.data *= load.by_cell(own.indices)
            if mass.nnz:  # adding to an empty matrix would cost a pass over all cells
                own = mass + own
            mass = own
        return mass

    def yearly_mass_by(self, name: str, year: int, by: Sequence[str]) -> tuple[pd.DataFrame, sparse.csr_array]:
        """Return the groups that some columns make of a year's components, and their kg, shaped (groups, cells)."""
        variable = self.variable(name)
        part = self.part_of_year(year)
        emitting = np.concatenate([np.zeros(0, int), *(load.components for load in self.loads(variable, part))])
        groups = self.components.iloc[emitting].groupby(list(by))
        group_of_component = np.zeros(len(self.components), int)
        group_of_component[emitting] = groups.ngroup()
        return groups.size().index.to_frame(index=False), self.mass_by(
            variable, part, group_of_component, groups.ngroups
        )

    def parts(
        self, cells: Integers, years: Collection[int], variables: Sequence[str], by: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Return the kg in some cells, in a row for each year, variable, country, source, site and value of ``by``."""
        further = ["site_row", *by]
        pieces = self._pieces(np.unique(cells))
        frames = []
        for variable in map(self.variable, variables):
            for year in years:
                loads = self.loads(variable, self.part_of_year(year))
                frames += [self._parts_of(load, pieces).assign(variable=variable.name) for load in loads]
        if not frames:
            return pd.DataFrame(columns=[*PART_COLUMNS, *further]).astype(dict.fromkeys(further, int))
        *key, _ = PART_COLUMNS
        summed = pd.concat(frames, ignore_index=True).groupby([*key, *further], as_index=False).kg.sum()
        return summed.loc[summed.kg != 0, [*PART_COLUMNS, *further]].reset_index(drop=True)

    def _pieces(self, cells: Integers) -> pd.DataFrame:
        """Return what each row of shares puts into some cells: one piece for what is spread, or one for each site."""
        spread = self.spread_shares[:, cells].tocoo()
        of_spread = pd.DataFrame({"share_row": spread.row, "cell": cells[spread.col], "share": spread.data})
        chosen = np.flatnonzero(self.sites.cell.isin(cells))
        at_sites = self.site_shares[:, chosen].tocoo()
        site_rows = chosen[at_sites.col]
        sites = self.sites.iloc[site_rows][["cell", "name", "basis", "followed"]]
        of_sites = sites.rename(columns={"name": "site", "followed": "how"}).assign(
            share_row=self.spread_rows + at_sites.row, share=at_sites.data, site_row=site_rows
        )
        of_spread = of_spread.assign(site="", site_row=-1, basis=self.spread_basis, how="")
        return pd.concat([of_spread, of_sites], ignore_index=True)

    def _parts_of(self, load: Load, pieces: pd.DataFrame) -> pd.DataFrame:
        rows = self.components.iloc[load.components].assign(kg=load.kg).merge(pieces, on="share_row")
        kg = rows.kg * rows.share
        if load.by_cell is not None:
            kg = kg * load.by_cell(rows.cell.to_numpy(int))
        return rows.assign(kg=kg, followed=rows.followed.where(rows.site_row < 0, rows.how))


def _load(components: dict[str, Array], kg: Floats) -> Load:
    """Return the load of those components that have any kg."""
    emits = kg > 0
    rows = components["share_row"][emits]
    kg = kg[emits]
    return Load(
        components=components["position"][emits], rows=rows, kg=kg, key=(rows.tobytes(), kg.tobytes()), by_cell=None
    )


def _rates_in(rates: Callable[[], Floats], cells: Integers) -> Floats:
    return rates()[:, cells]


def stacked_shares(spread: sparse.csr_array, site_shares: sparse.csr_array, sites: pd.DataFrame) -> sparse.csr_array:
    """Return the cell shares of all rows: those that are spread, and then those of the sites."""
    content = (site_shares.data, sites.cell.to_numpy(np.int32)[site_shares.indices], site_shares.indptr)
    at_sites = sparse.csr_array(content, (site_shares.shape[0], spread.shape[1]))
    return sparse.vstack([compact(spread), compact(at_sites)], format="csr")


def with_basis(sites: pd.DataFrame) -> pd.DataFrame:
    """Return sites with the ``basis`` and the words in ``followed`` that their column ``how`` stands for."""
    basis = np.array([how.basis for how in AllocationMethod], dtype=object)
    followed = np.array([how.text for how in AllocationMethod], dtype=object)
    return sites.assign(basis=basis[sites.how], followed=followed[sites.how])


# --- Storage in a NetCDF group


GROUP = "make_up"
CHECKSUM = "make_up_checksum"  # an attribute of the group, and of the budget that it belongs to
_WORDS = "words"  # JSON of all that is no array
_TABLES = {  # under the names that files have
    "terms": ["country", "pollutant", "source", "year", "followed", "kg", "share_row", "kind", "profile", "error"],
    "sites": ["name", "lon", "lat", "cell", "how"],
}
_MATRICES = ("spread_shares", "site_shares")
_MATRIX_PARTS = ("data", "indices", "indptr")


def as_arrays(decomposition: Decomposition) -> dict[str, Array]:
    """Return a decomposition as numeric arrays by name, to be stored in a NetCDF group.

    A column of text becomes numbers, which index its distinct texts in the JSON array ``words``.
    """
    arrays = {f"times_{field.name}": getattr(decomposition.times, field.name) for field in fields(TemporalFactors)}
    rates = [of_set() for of_set in decomposition.times.rates]
    arrays["times_rates"] = np.array(rates or np.zeros((0, MONTHS, 0)))
    arrays["weights"] = decomposition.weights.to_numpy(float)
    texts = {}
    for table, rows in {"terms": decomposition.components, "sites": decomposition.sites}.items():
        for column, values in rows.filter(_TABLES[table]).items():
            name = f"{table}_{column}"
            arrays[name] = values.to_numpy()
            if not pd.api.types.is_numeric_dtype(values):
                arrays[name], distinct = pd.factorize(values)
                texts[name] = list(distinct)
    for matrix in _MATRICES:
        arrays |= {f"{matrix}_{part}": getattr(getattr(decomposition, matrix), part) for part in _MATRIX_PARTS}
    words = {
        "texts": texts,
        "variables": list(decomposition.weights),
        "totals": decomposition.totals,
        "levels": decomposition.levels,
    }
    if decomposition.draws is not None:
        words["draws"] = asdict(decomposition.draws)
    arrays[_WORDS] = np.frombuffer(json.dumps(words).encode(), np.int8)
    return arrays


def checksum_of(arrays: Mapping[str, Array]) -> str:
    """Return the CRC-32 of the bytes of some arrays, in their order, as eight hexadecimal digits."""
    checksum = 0
    for values in arrays.values():
        checksum = zlib.crc32(np.ascontiguousarray(values).ravel().data, checksum)
    return f"{checksum:08x}"


def stored_arrays(path: Path, checksum: str) -> dict[str, Array] | None:
    """Return the arrays of the decomposition in a file, or None if it has none with this checksum."""
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        group = file.groups.get(GROUP)
        if group is None or group.getncattr(CHECKSUM) != checksum:
            return None
        group.set_auto_maskandscale(False)
        return {name: variable[...] for name, variable in group.variables.items()}


def from_arrays(arrays: Mapping[str, Array], grid: Grid, axis: TimeAxis) -> Decomposition:
    """Return the decomposition that ``as_arrays`` stored, on the grid and time axis of its file."""
    words = json.loads(arrays[_WORDS].tobytes())
    sites = _table("sites", arrays, words["texts"])
    site_shares = _matrix("site_shares", arrays, len(sites))
    times = {field.name: arrays[f"times_{field.name}"] for field in fields(TemporalFactors) if field.name != "rates"}
    rates = [partial(np.asarray, of_set) for of_set in arrays["times_rates"]]
    draws = None
    if "draws" in words:
        draws = Draws(**words["draws"])
    return Decomposition(
        draws=draws,
        grid=grid,
        axis=axis,
        levels=words["levels"],
        components=_table("terms", arrays, words["texts"]),
        cell_shares=stacked_shares(_matrix("spread_shares", arrays, grid.size), site_shares, sites),
        site_shares=site_shares,
        sites=with_basis(sites),
        weights=pd.DataFrame(arrays["weights"], columns=words["variables"]),
        totals=words["totals"],
        times=TemporalFactors(**times, rates=rates),
    )


def _table(table: str, arrays: Mapping[str, Array], texts: Mapping[str, list[str]]) -> pd.DataFrame:
    columns = {}
    for name, values in arrays.items():
        if not name.startswith(f"{table}_"):
            continue
        if name in texts:
            values = np.array(texts[name], dtype=object)[values]
        columns[name.removeprefix(f"{table}_")] = values
    return pd.DataFrame(columns)


def _matrix(name: str, arrays: Mapping[str, Array], columns: int) -> sparse.csr_array:
    data, indices, pointers = (arrays[f"{name}_{part}"] for part in _MATRIX_PARTS)
    return sparse.csr_array((data, indices, pointers), (len(pointers) - 1, columns))
