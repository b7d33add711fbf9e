"""Read a gridded inventory as maps of mass by pollutant, source and year: CF NetCDF, CEIP's text or BETR's."""

import calendar
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.pollutants import congener_of, is_known_pollutant, molar_mass, pollutant_label, pollutant_name
from gridpcb.codes.sectors import official_sector, source_name, total_kind
from gridpcb.codes.units import GRAMS_PER_KG, Rate, split_rate
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import existing, expanded
from gridpcb.readers import netcdf
from gridpcb.readers.ceip import read_ceip_rows
from gridpcb.readers.coordinates import days_of_steps, read_axis
from gridpcb.readers.grids import grid_of_dataset, read_grid
from gridpcb.readers.layers import (
    ALL,
    Choices,
    chosen,
    describe_axis,
    labels_of,
    time_dimension,
    years_and_months_of,
)
from gridpcb.schema.cf import HEIGHT
from gridpcb.spatial.grid import Grid, as_row
from gridpcb.spatial.raster import warn_of_fills

if TYPE_CHECKING:
    import xarray as xr

# --- Inventories and their options


UNDATED = 0
MONTHS = 12


@dataclass(frozen=True, kw_only=True)
class InventoryOptions:
    """Inventory options choose part of a file, or state what it does not say. They win over what it does say."""

    variable: str | None = None  # several are joined by +
    select: Choices = field(default_factory=dict)
    units: str | None = None
    pollutant: str | None = None
    source: str | None = None
    year: int | None = None
    grid: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Layer:
    """A layer holds the maps of one pollutant from one source. An empty source stands for all sources."""

    pollutant: str
    source: str
    years: list[int]  # or UNDATED alone
    read: Callable[[int, int | None], sparse.csr_array]  # kg in a year or its month, by country (or one row) and cell
    countries: list[str] = field(default_factory=list)  # if the file says whose mass it is
    is_monthly: bool = False
    has_data: Callable[[], Mask] | None = None  # by cell, where only some have


@dataclass(frozen=True, kw_only=True, eq=False)
class GriddedInventory:
    """A gridded inventory holds layers on one grid."""

    label: str
    grid: Grid
    layers: list[Layer]

    def describe(self) -> str:
        """Return the inventory's grid, pollutants, sources and years, in a line for ``check``."""
        rows, columns = self.grid.shape
        years = sorted({year for layer in self.layers for year in layer.years})
        period = f"from {years[0]} to {years[-1]}"
        if years == [UNDATED]:
            period = "with no year"
        pollutants = listed(layer.pollutant for layer in self.layers)
        sources = listed(layer.source or "all sources" for layer in self.layers)
        return f"{self.label}: {pollutants} of {sources}, on {columns} x {rows} cells, {period}"


def read_inventory(source: object, options: InventoryOptions) -> GriddedInventory:
    """Return the inventory in a file, a folder or an xarray object. The maps of NetCDF stay on disk."""
    if netcdf.is_labelled(source):
        dataset = netcdf.as_dataset(source)
        if netcdf.FIELD in dataset and source.name:
            dataset = dataset.rename({netcdf.FIELD: source.name})
        return with_options(_of_dataset(dataset, "the background's array", options), options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A gridded inventory must be a path or an xarray object, not a {type(source).__name__}.")
    path = expanded(source)
    if not path.is_dir() and netcdf.is_netcdf(existing(path, "gridded inventory")):
        inventory = _of_dataset(netcdf.open_dataset(path, decode_times=False), str(path), options)
    elif betr_files(path):
        inventory = _of_betr(path, options)
    else:
        inventory = _of_ceip(path, options)
    return with_options(inventory, options)


def with_options(inventory: GriddedInventory, options: InventoryOptions) -> GriddedInventory:
    """Return an inventory with the source and the year that the user has stated."""
    layers = inventory.layers
    if options.source is not None:
        if len({layer.source for layer in layers}) > 1:
            raise InputError(f"{inventory.label} has several sources, so they cannot all be {options.source!r}.")
        layers = [replace(layer, source=source_name(options.source)) for layer in layers]
    if options.year is not None:
        layers = [in_year(layer, options.year, inventory.label) for layer in layers]
    return replace(inventory, layers=layers)


def in_year(layer: Layer, year: int, label: str) -> Layer:
    """Return a layer with only the map of one year, which an undated one is taken to be."""
    if layer.years != [UNDATED] and year not in layer.years:
        raise InputError(f"{label} has no map for {year}. Choose from {listed(layer.years, 12)}.")
    return replace(layer, years=[year])


def _refuse_unused(options: InventoryOptions, label: str, *usable: str) -> None:
    given = [key for key, value in vars(options).items() if value and key not in (*usable, "source", "year")]
    if given:
        raise InputError(f"The option {listed(given)} has no meaning for {label}. Leave it out.")


# --- CF NetCDF


_SECTOR_DIMENSION = re.compile(r"sector|source|categor|gnfr|snap|nfr", re.IGNORECASE)
_SUMS = ("sum", "total", "all", "tot")
_PER_MONTH = re.compile(r"( ?/ ?| per )(month|mon)\b|[ .](month|mon)\^?-1")
_PER_CELL = re.compile(r"( ?/ ?| per )(grid ?)?(cell|box)\b|[ .](grid)?(cell|box)\^?-1")
_NOT_AN_ELEMENT = ("as", "co", "se")  # as words of a name, these are more often English
_A_FORM = re.compile(r"elemental|divalent|oxidi[sz]ed|particulate|reactive|methyl|\bHg ?[02P(]", re.IGNORECASE)
_LEAST_DAYS_A_YEAR = 360
_MOST_DAYS_A_YEAR = 366
_LEAST_DAYS_A_MONTH = 28
_SECONDS_A_DAY = 86_400


def _of_dataset(dataset: "xr.Dataset", label: str, options: InventoryOptions) -> GriddedInventory:
    _refuse_unused(options, label, "variable", "select", "units", "pollutant")
    names = _variables(dataset, label, options)
    dataset = chosen(dataset, dataset[names[0]], options.select, label)
    grid = grid_of_dataset(dataset, label)
    layers = []
    for name in names:
        array = dataset[name]
        pollutant = _pollutant(dataset, array, label, options)
        maps = _Maps.of(dataset, array, grid, label, options)
        source = _source_of_variable(array, is_one_of_several="+" in (options.variable or ""))
        for own_source, own in _by_sector(dataset, array, label, options, source):
            of_source = replace(maps, array=own)
            layers.append(of_source.layer(pollutant, own_source))
    keys = [(layer.pollutant, layer.source) for layer in layers]
    has_whole_beside_parts = any((pollutant, "") in keys for pollutant, source in keys if source)
    if len(set(keys)) < len(keys) or has_whole_beside_parts:
        raise _unchosen_variable(label, names)
    return GriddedInventory(label=label, grid=grid, layers=layers)


def _variables(dataset: "xr.Dataset", label: str, options: InventoryOptions) -> list[str]:
    """Return the variables that were named. By default that is all, but of gridpcb's own only those that add up."""
    if netcdf.FIELD in dataset:
        return [netcdf.FIELD]
    if options.variable is not None:
        names = options.variable.split("+")
        return [str(netcdf.only_field(dataset, label, name, "FILE:VARIABLE").name) for name in names]
    names = [name for name in netcdf.fields(dataset) if not netcdf.is_cell_area(dataset[name])]
    sources = [name for name in names if dataset[name].attrs.get("role") == "source"]
    split = {dataset[name].attrs.get("pollutant") for name in sources}
    totals = [name for name in names if dataset[name].attrs.get("role") == "total"]
    own = [*sources, *(name for name in totals if dataset[name].attrs.get("pollutant") not in split)]
    if not names:
        raise InputError(f"{label} has no map of emissions. Give a gridded inventory.")
    return own or names


def _unchosen_variable(label: str, names: list[str]) -> InputError:
    return InputError(
        f"It is not plain which of {listed(names, 12)} in {label} add up to the emission. Name one, as in "
        f"{label}:{names[0]}, or join several by +."
    )


def _pollutant(dataset: "xr.Dataset", array: "xr.DataArray", label: str, options: InventoryOptions) -> str:
    """Return the pollutant that the user states, or else the one that the variable or the file plainly names."""
    if options.pollutant is not None:
        return pollutant_label(options.pollutant)
    attributes = array.attrs
    if attributes.get("role") in ("total", "source"):
        return str(attributes["pollutant"])
    own = [str(text) for text in (array.name, attributes.get("long_name", ""), attributes.get("standard_name", ""))]
    keys = ("pollutant", "species", "substance")
    stated = [str(table[key]) for table in (attributes, dataset.attrs) for key in keys if key in table]
    is_a_form = any(map(_A_FORM.search, own)) or "role" in attributes
    for text in [*own, *stated]:
        found = _pollutants_in(text)
        if len(found) == 1 and (not is_a_form or congener_of(found[0])):
            return found[0]
    raise InputError(
        f"{label} does not say plainly which pollutant {array.name} is. State it, as in "
        f"{label}:{array.name},pollutant=Hg."
    )


def _pollutants_in(text: str) -> list[str]:
    congeners = re.findall(r"(?<![a-z])p?cb[ _-]?\d+", text.lower())
    words = congeners or [text, *(word for word in re.split(r"[\s_,]+", text) if word not in _NOT_AN_ELEMENT)]
    return list(dict.fromkeys(pollutant_name(word) for word in words if word and is_known_pollutant(word)))


def _source_of_variable(array: "xr.DataArray", is_one_of_several: bool) -> str:
    stated = str(array.attrs.get("sector", ""))
    if array.attrs.get("role") == "source":
        stated = str(array.attrs["source"]).replace("unspecified", "")
    words = str(array.name).split("_")
    endings = [source_name("_".join(words[first:])) for first in range(len(words))]
    official = [ending for ending in endings if official_sector(ending)]
    if stated and not _is_sum(stated):
        return source_name(stated)
    if official:
        return official[0]
    if is_one_of_several:
        return str(array.name)
    return ""


def _is_sum(label: str) -> bool:
    return label.lower() in _SUMS or total_kind(label) is not None


def _by_sector(
    dataset: "xr.Dataset", array: "xr.DataArray", label: str, options: InventoryOptions, source: str
) -> Iterator[tuple[str, "xr.DataArray"]]:
    """Yield each source of a variable with its array. Dimensions that remain beside time are to be summed."""
    placed = {*netcdf.horizontal_dimensions(array, label), time_dimension(array), HEIGHT}
    others = [str(name) for name in array.dims if name not in placed]
    sectors = [name for name in others if _SECTOR_DIMENSION.search(name)][:1]
    for name in others:
        if name not in sectors and array.sizes[name] > 1 and name not in options.select:
            raise InputError(
                f"{label} has a dimension {name}, with {describe_axis(dataset, name, label)}. Choose from it, or "
                f"sum it, as in {label}:{array.name},{name}={ALL}."
            )
    if not sectors:
        yield source, array
        return
    names = [known_as[-1] for known_as in labels_of(dataset[sectors[0]])]
    parts = [place for place, name in enumerate(names) if not _is_sum(name)]
    if not parts:
        yield "", array.isel({sectors[0]: 0})
    elif len(parts) < len(names):
        sums = [name for name in names if _is_sum(name)]
        warn(f"{label}: {listed(sums)} is a sum of the sectors beside it, and was left out.")
    for place in parts:
        yield source_name(names[place]), array.isel({sectors[0]: place})


class _Step(NamedTuple):
    """A step is one position on the axis of time, with the period that it belongs to and its part of that."""

    place: int
    year: int
    month: int  # 0 for a step that stands for its whole year
    part: float


@dataclass(frozen=True, kw_only=True, eq=False)
class _Maps:
    """Maps turn the values of a NetCDF variable into kg by cell of its grid."""

    array: "xr.DataArray"
    grid: Grid
    label: str
    rate: Rate
    steps: list[_Step]
    rows: Integers | slice
    columns: Integers | slice

    @classmethod
    def of(
        cls, dataset: "xr.Dataset", array: "xr.DataArray", grid: Grid, label: str, options: InventoryOptions
    ) -> "_Maps":
        y_name, x_name = netcdf.horizontal_dimensions(array, label)
        time = time_dimension(array)
        steps = _steps(dataset, time, label)
        rate = _rate(array, steps, label, options)
        spans_years = time is not None and (days_of_steps(dataset, time, label) > _MOST_DAYS_A_YEAR).any()
        if spans_years and rate.seconds is None:
            raise InputError(
                f"{label}: {array.name} is a mass in steps of several years, so it may be their sum or their mean. "
                f"If it is a mean, state that, as in {label}:{array.name},units=kg/yr."
            )
        return cls(
            array=array,
            grid=grid,
            label=label,
            rate=rate,
            steps=steps,
            rows=read_axis(dataset, y_name, grid.projection, label, is_x=False).stored_order,
            columns=read_axis(dataset, x_name, grid.projection, label, is_x=True).stored_order,
        )

    def layer(self, pollutant: str, source: str) -> Layer:
        return Layer(
            pollutant=pollutant,
            source=source,
            years=sorted({step.year for step in self.steps}),
            read=self._kg,
            is_monthly=self.steps[0].month > 0,
            has_data=lambda: ~np.isnan(self._values(self.steps[0])).ravel(),
        )

    def _kg(self, year: int, month: int | None) -> sparse.csr_array:
        kg = np.zeros(self.grid.shape)
        for step in self.steps:
            if step.year in (year, UNDATED) and month in (None, step.month):
                values = self._values(step)
                values[np.isnan(values)] = 0
                kg += values * self._kg_per_unit(step, year)
        if self.rate.square_metres is not None:
            kg *= self.grid.area / self.rate.square_metres
        return as_row(kg.ravel())

    def _kg_per_unit(self, step: _Step, year: int) -> float:
        if self.rate.seconds is None:  # the mass of the step itself
            return self.rate.kilograms
        year_days = 365 + calendar.isleap(year)
        days = year_days
        if step.month:
            _, days = calendar.monthrange(year, step.month)
        if self.rate.seconds == "year":
            return self.rate.kilograms * step.part * days / year_days
        return self.rate.kilograms * step.part * days * _SECONDS_A_DAY / self.rate.seconds

    def _values(self, step: _Step) -> Floats:
        """Return the values of a step from the south-west corner, with NaN where there are no data."""
        array = self.array
        time = time_dimension(array)
        if time is not None:
            array = array.isel({time: step.place})
        stored = array.transpose(..., *netcdf.horizontal_dimensions(array, self.label)).values
        levels = netcdf.missing_of(array, self.label).blanked(stored.astype(float)).reshape(-1, *self.grid.shape)
        is_missing = np.isnan(levels)
        levels[is_missing] = 0
        fills: set[float] = set()
        netcdf.undeclared_fills(array).catch(levels, fills)
        warn_of_fills(self.label, fills)
        if levels.min() < 0 or np.isinf(levels.max()):
            raise InputError(
                f"{self.label}: {array.name} has negative or infinite values, which are no emissions. If they mark "
                "missing data, declare them as its _FillValue."
            )
        values = levels.sum(axis=0)
        values[is_missing.all(axis=0)] = np.nan
        return values[self.rows][:, self.columns]


def _rate(array: "xr.DataArray", steps: list[_Step], label: str, options: InventoryOptions) -> Rate:
    units = options.units or str(array.attrs.get("units") or array.attrs.get("unit", ""))
    remedy = f"State its units, as in '{label}:{array.name},units=kg m-2 s-1' or units=t/yr."
    if not units:
        raise InputError(f"{label}: {array.name} has no units. {remedy}")
    plain = _PER_CELL.sub("", units)
    if all(step.month and step.part == 1 for step in steps):
        plain = _PER_MONTH.sub("", plain)
    try:
        return split_rate(plain)
    except InputError:
        raise InputError(f"{label}: {array.name} is in {units!r}, which is no plain mass or flux. {remedy}") from None


def _steps(dataset: "xr.Dataset", time: str | None, label: str) -> list[_Step]:
    """Return the steps of the years that an axis covers whole, and warn of other years."""
    if time is None:
        return [_Step(place=0, year=UNDATED, month=0, part=1)]
    years, months = years_and_months_of(dataset, time, label)
    table = pd.DataFrame({"year": years, "month": months, "days": days_of_steps(dataset, time, label)})
    is_yearly = table.year.is_unique and not (table.days < _LEAST_DAYS_A_YEAR).any()
    if is_yearly:
        return [_Step(place=place, year=year, month=0, part=1) for place, year in enumerate(years.tolist())]
    table["length"] = table.days.fillna(1)
    of_month = table.groupby(["year", "month"])
    table["part"] = table.length / of_month.length.transform("sum")
    count = of_month.length.transform("size")
    days = of_month.days.transform("sum").where(table.days.notna(), count.mask(count == 1, _LEAST_DAYS_A_MONTH))
    is_whole_month = table.month.between(1, MONTHS) & (days >= _LEAST_DAYS_A_MONTH)
    is_whole = table.month.where(is_whole_month).groupby(table.year).transform("nunique") == MONTHS
    if not is_whole.any():
        raise InputError(f"{label} covers no year whole, by year, month, day or hour. Give a file of whole years.")
    if not is_whole.all():
        warn(f"{label} covers only part of {listed(table.year[~is_whole])}, which is left out.")
    return [_Step(row.Index, row.year, row.month, row.part) for row in table[is_whole].itertuples()]


# --- CEIP's gridded text


def _of_ceip(path: Path, options: InventoryOptions) -> GriddedInventory:
    _refuse_unused(options, f"{path}, which is CEIP's text", "variable")
    rows, grid = read_ceip_rows(path)
    if options.variable is not None:
        wanted = [source_name(name) for name in options.variable.split("+")]
        if not set(wanted) <= set(rows.source):
            raise InputError(f"{path} holds the sectors {listed(rows.source, 15)}. Name some of those.")
        rows = rows[rows.source.isin(wanted)]
    layers = []
    for (pollutant, source), own in rows.groupby(["pollutant", "source"]):
        placed = own.dropna(subset="lon")
        row, countries = pd.factorize(placed.country, sort=True)
        cells = placed.assign(row=row, cell=grid.locate(placed.lon, placed.lat), month=0)
        layer = Layer(
            pollutant=pollutant,
            source=source,
            years=sorted(own.year.unique().tolist()),
            read=partial(_kg_of_rows, cells, (max(len(countries), 1), grid.size)),
            countries=list(countries),
        )
        layers.append(layer)
    return GriddedInventory(label=str(path), grid=grid, layers=layers)


def _kg_of_rows(cells: pd.DataFrame, shape: tuple[int, int], year: int, month: int | None) -> sparse.csr_array:
    own = cells[cells.year == year]
    if month is not None:
        own = own[own.month == month]
    return sparse.csr_array((own.kg.to_numpy(float), (own.row.to_numpy(int), own.cell.to_numpy(int))), shape=shape)


# --- BETR's text


BETR_HOURS_A_MONTH = 730  # in the model, for every month of every year
_BETR_AIR = (1, 2)  # the compartments of the upper and the lower air
_BETR_FIELDS = {3: 4, 4: 22}  # in a line, by the model's version
_BETR_LINE = re.compile(r"^[ \t]*\d+[ \t]+\d+[ \t]+\d+[ \t]+[-+.\d]", re.MULTILINE)
_OUR_BETR_GRID = re.compile(r"^#.* on cells of ([\d.]+) degrees", re.MULTILINE)
_MOST_IN_COARSER_GRIDS = 48 * 24
_NO_EMISSION = "1 1 2 0"  # stands for a file with no lines, whose year is zero


def betr_files(path: Path) -> list[Path]:
    """Return the BETR files that a path is or holds, directly or in a folder for each congener. There may be none."""
    files = [path]
    if path.is_dir():
        files = sorted([*path.glob("*.txt"), *path.glob("*/*.txt")])
    of_years = [file for file in files if re.fullmatch(r"\d{4}\.txt", file.name)]
    starts = map(_start_of, of_years)
    if any(_BETR_LINE.search(text) or _OUR_BETR_GRID.search(text) for text in starts):
        return of_years
    return []


def _start_of(file: Path) -> str:
    with open(existing(file, "gridded inventory"), encoding="utf-8-sig", errors="replace") as text:
        return text.read(4096)


def _of_betr(path: Path, options: InventoryOptions) -> GriddedInventory:
    _refuse_unused(options, f"{path}, which is BETR's text", "pollutant", "grid")
    files = betr_files(path)
    rows = pd.concat([_betr_rows(file, path, options) for file in files], ignore_index=True)
    grid = _betr_grid(files[0], int(rows.region.max()), path, options)
    from_north, column = np.divmod(rows.region - 1, grid.shape[1])
    rows = rows.assign(row=0, cell=(grid.shape[0] - 1 - from_north) * grid.shape[1] + column)
    if (rows.groupby(["pollutant", "year"]).folder.nunique() > 1).any():
        raise InputError(f"{path} holds several sets of files for one congener. Give the folder of one.")
    layers = [
        Layer(
            pollutant=pollutant,
            source="",
            years=sorted(own.year.unique().tolist()),
            read=partial(_kg_of_rows, own, (1, grid.size)),
            is_monthly=True,
        )
        for pollutant, own in rows.groupby("pollutant")
    ]
    return GriddedInventory(label=str(path), grid=grid, layers=layers)


def _betr_rows(file: Path, path: Path, options: InventoryOptions) -> pd.DataFrame:
    """Return the kg to air in one file by month and region. As in the model, the last of two like lines counts."""
    named = _pollutants_in(options.pollutant or file.resolve().parent.name)
    congener = congener_of(next(iter(named), ""))
    if len(named) != 1 or congener is None:
        raise InputError(f"{file} is in moles, and its folder names no congener. State it: {path}:pollutant=PCB-153.")
    rows = _betr_lines(file).drop_duplicates(["month", "region", "compartment"], keep="last")
    if not (rows.month.between(1, MONTHS) & (rows.region >= 1) & (rows.rate >= 0)).all():
        raise InputError(f"{file} has a month that is not 1 to 12, a region under 1 or a negative rate. Correct it.")
    is_air = rows.compartment.isin(_BETR_AIR)
    if rows.rate[~is_air].any():
        warn(f"{path} also has emissions to water or soil, which were left out.")
    kg = rows.rate * is_air * BETR_HOURS_A_MONTH * molar_mass(congener) / GRAMS_PER_KG
    return rows.assign(kg=kg, pollutant=named[0], year=int(file.stem), folder=str(file.parent))


def _betr_lines(file: Path) -> pd.DataFrame:
    text = file.read_text(encoding="utf-8-sig", errors="replace")
    lines = [line for line in text.splitlines() if line.partition("#")[0].strip()]
    try:
        numbers = np.loadtxt(lines or [_NO_EMISSION], ndmin=2)
    except ValueError as error:
        raise InputError(f"{file} cannot be read as BETR's text ({error}). Correct that line.") from None
    if numbers.shape[1] not in _BETR_FIELDS.values():
        raise InputError(f"{file} has {numbers.shape[1]} fields in a line, and BETR's have 4 or 22. Correct it.")
    compartments, rates = np.hsplit(numbers[:, 2:], 2)
    month, region = np.repeat(numbers[:, :2], rates.shape[1], axis=0).astype(int).T
    return pd.DataFrame({"month": month, "region": region, "compartment": compartments.ravel(), "rate": rates.ravel()})


def _betr_grid(file: Path, highest_region: int, path: Path, options: InventoryOptions) -> Grid:
    name = options.grid
    noted = _OUR_BETR_GRID.search(_start_of(file))
    if name is None and noted:
        name = f"betr-{noted[1]}"
    if name is None and highest_region > _MOST_IN_COARSER_GRIDS:
        name = "betr-3.75"
    if name is None:
        raise InputError(f"{path} does not say which of BETR's grids it is on. State it: {path}:grid=betr-15.")
    grid = read_grid(name)
    if highest_region > grid.size:
        raise InputError(f"{path} has a region {highest_region}, and {name} has {grid.size}. State a finer grid.")
    return grid
