"""Turn backgrounds into national totals for what the run has none of, and give each total its cell shares."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.background.borders import (
    BorderPieces,
    Owners,
    in_columns,
    in_rows,
    normalised,
    part_of_cells,
    within,
    without_specks,
)
from gridpcb.codes.countries import UNKNOWN, Regions
from gridpcb.codes.pollutants import PCB, is_pcb, pollutant_key
from gridpcb.codes.sectors import SourceNames, codes_under, is_memo_item, source_key
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import listed, warn
from gridpcb.readers.inventories import MONTHS, GriddedInventory, Layer
from gridpcb.schema.columns import TOTALS
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.remap import Remapper, remap_weights

# --- What takes the place of a background


@dataclass(frozen=True, kw_only=True)
class Background:
    """A background is a gridded inventory, with what the user says is to become of it where the run has totals."""

    inventory: GriddedInventory
    merge: str  # auto, replace or add


def is_replaced(source: str, by: list[str], merge: str, names: SourceNames) -> bool:
    """Return whether some sources of one country take the place of a source of a background there.

    A whole inventory replaces all but the memo items. Anything less replaces only a source that it covers.
    """
    if merge == "add" or not by:
        return False
    is_whole = merge == "replace" or names.is_whole_inventory(by)
    if is_whole and not is_memo_item(source):
        return True
    codes = codes_under(names.code(source))
    covered = frozenset().union(*(codes_under(names.code(own)) for own in by))
    return source_key(source) in map(source_key, by) or bool(codes and codes <= covered)


def _sources_by_country(rows: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    sources = defaultdict(list)
    for country, source in dict.fromkeys(rows):
        sources[country].append(source)
    return sources


# --- Layers by country


@dataclass(frozen=True, kw_only=True, eq=False)
class MergedLayer:
    """A merged layer is one layer of a background by country, less what the run and later backgrounds replace."""

    layer: Layer
    label: str
    owners: Owners
    countries: list[str]
    is_left_out: Mask  # by country
    is_replaced: Mask  # by country
    covers: list["Cover"]
    years: list[int]  # of the layer's own, those that the run needs

    @property
    def names_countries(self) -> bool:
        """Return whether the file's own countries are used."""
        return self.countries is not self.owners.codes

    def kg(self, year: int, month: int | None = None) -> sparse.csr_array:
        """Return the kg of one of the layer's years, or of a month of that, shaped (countries, cells of its grid)."""
        kg = self.layer.read(year, month)
        if not self.names_countries:
            kg = in_columns(self.owners.by_people, kg.sum(axis=0))
        for cover in self.covers:
            kg = in_columns(kg, 1 - cover.part_of(self.owners.grid))
        return in_rows(kg, ~(self.is_replaced | self.is_left_out))

    def kg_in_any_year(self, year: int, month: int | None = None) -> sparse.csr_array:
        """Return the kg as ``kg`` does, but linear between the layer's years and held beyond them."""
        before = max((own for own in self.years if own <= year), default=self.years[0])
        after = min((own for own in self.years if own >= year), default=self.years[-1])
        if before == after:
            return self.kg(before, month)
        weight = (year - before) / (after - before)
        return self.kg(before, month) * (1 - weight) + self.kg(after, month) * weight

    @cached_property
    def survey(self) -> tuple[Floats, Integers]:
        """Return the kg by year and country, and the numbers of the cells that ever emit."""
        sums = []
        emits = np.zeros(self.owners.grid.size, bool)
        for year in self.years:
            kg = self.kg(year)
            sums.append(kg.sum(axis=1))
            emits[kg.indices] = True
        return np.array(sums), np.flatnonzero(emits)

    def totals(self) -> pd.DataFrame:
        """Return the table of totals of the countries that ever emit. A layer that has none keeps one row of 0 kg."""
        sums, _ = self.survey
        table = pd.DataFrame(sums, index=self.years, columns=self.countries).loc[:, sums.any(axis=0)]
        if table.empty:
            table[UNKNOWN] = 0.0
        rows = table.rename_axis(index="year", columns="country").stack().rename("kg").reset_index()
        return TOTALS.filled(rows.assign(pollutant=self.layer.pollutant, source=self.layer.source))

    def monthly_kg(self, year: int) -> pd.DataFrame:
        """Return the kg of each country (rows) in each month (columns) of any year."""
        months = [self.kg_in_any_year(year, month).sum(axis=1) for month in range(1, MONTHS + 1)]
        return pd.DataFrame(np.transpose(months), index=self.countries)


@dataclass(frozen=True, eq=False)
class Cover:
    """A cover is the area in which a later background has data."""

    grid: Grid
    has_data: Mask
    _parts: dict[Grid, Floats] = field(default_factory=dict)

    def part_of(self, grid: Grid) -> Floats:
        """Return the part of each cell of a grid that lies in the area, shaped (cells,)."""
        if grid not in self._parts:
            area = self.grid.area * self.has_data.reshape(self.grid.shape)
            self._parts[grid] = without_specks(Remapper(self.grid, grid).cells(area) / grid.area).ravel()
        return self._parts[grid]


@dataclass(frozen=True, kw_only=True)
class Merger:
    """A merger lays the run's own totals over its backgrounds, and each background over those before it."""

    totals: pd.DataFrame  # the run's own
    names: SourceNames
    regions: Regions
    owners_of: Callable[[Grid], Owners]
    only_countries: list[str]
    years: list[int]
    needs_history: bool  # whether a decline may look at any of a background's years

    def merged(self, backgrounds: list[Background]) -> list[MergedLayer]:
        """Return all layers of the backgrounds, and warn where the run's totals are added to them."""
        layers: list[MergedLayer] = []
        for number, background in enumerate(backgrounds):
            owners = self.owners_of(background.inventory.grid)
            later = backgrounds[number + 1 :]
            own = [self._merged(layer, background, owners, later) for layer in background.inventory.layers]
            self._warn_of_sums(own, background)
            layers += own
        return layers

    def _merged(self, layer: Layer, background: Background, owners: Owners, later: list[Background]) -> MergedLayer:
        key = pollutant_key(layer.pollutant)
        countries = self._stated_countries(layer, owners) or owners.codes
        is_gone = self._replaced(layer, countries, self._own_sources(layer), background.merge)
        covers = []
        for other in later:
            alike = [one for one in other.inventory.layers if pollutant_key(one.pollutant) == key]
            stated = [(code, one.source) for one in alike for code in self._stated_countries(one, owners)]
            is_gone |= self._replaced(layer, countries, _sources_by_country(stated), other.merge)
            placed = [one for one in alike if not self._stated_countries(one, owners)]
            if is_replaced(layer.source, [one.source for one in placed], other.merge, self.names):
                covers.append(_cover(placed, other.inventory.grid, self.years[0]))
        return MergedLayer(
            layer=layer,
            label=background.inventory.label,
            owners=owners,
            countries=countries,
            is_left_out=~np.isin(countries, self.only_countries or countries),
            is_replaced=is_gone,
            covers=covers,
            years=self._needed_years(layer),
        )

    def _stated_countries(self, layer: Layer, owners: Owners) -> list[str]:
        """Return the countries that a layer names, unless the run's shapes are other regions than those."""
        codes = [self.regions.find(code) or code for code in layer.countries]
        is_of_shapes = set(codes) <= set(owners.codes)
        if owners.shapes.are_countries or is_of_shapes:
            return codes
        return []

    def _own_sources(self, layer: Layer) -> dict[str, list[str]]:
        known = self.totals[self.totals.kg.notna()].drop_duplicates(["country", "pollutant", "source"])
        own = known[known.pollutant.map(pollutant_key) == pollutant_key(layer.pollutant)]
        return _sources_by_country(zip(own.country, own.source, strict=True))

    def _replaced(self, layer: Layer, countries: list[str], sources: dict[str, list[str]], merge: str) -> Mask:
        return np.array([is_replaced(layer.source, sources.get(code, []), merge, self.names) for code in countries])

    def _needed_years(self, layer: Layer) -> list[int]:
        if self.needs_history:
            return layer.years
        after = np.searchsorted(layer.years, self.years)
        before = np.searchsorted(layer.years, self.years, side="right") - 1
        places = np.clip([*before, *after], 0, len(layer.years) - 1)
        return [layer.years[place] for place in np.unique(places)]

    def _warn_of_sums(self, layers: list[MergedLayer], background: Background) -> None:
        """Warn of the run's totals that come on top of a background which may hold the same emission."""
        label = background.inventory.label
        added: list[str] = []
        for merged in layers:
            layer = merged.layer
            own = self._own_sources(layer)
            sums, _ = merged.survey
            emitting = np.array(merged.countries)[sums.any(axis=0)]
            for code in emitting:
                if any(self._may_overlap(layer.source, source) for source in own.get(code, [])):
                    added.append(code)
            has_totals_of_pcb = self.totals.pollutant.map(is_pcb).any()
            is_split_alike = (self.totals.pollutant == PCB).any() == (layer.pollutant == PCB)
            if is_pcb(layer.pollutant) and has_totals_of_pcb and not (own or is_split_alike):
                warn(
                    f"{label} holds {layer.pollutant}, and the totals another measure of PCB. They stay two "
                    "pollutants, and neither replaces the other. 'gridpcb congeners' gives totals by congener."
                )
        if added and background.merge == "auto":
            warn(
                f"The run holds only some sources in {listed(added)}. They are added to {label}, which may hold them "
                f"too. If they are the whole inventory, give {label}:merge=replace."
            )

    def _may_overlap(self, source: str, other: str) -> bool:
        codes = codes_under(self.names.code(source))
        others = codes_under(self.names.code(other))
        return not is_memo_item(source) and not (codes and others and codes.isdisjoint(others))


def _cover(layers: list[Layer], grid: Grid, year: int) -> Cover:
    """Return where any of some layers has data. For one that lists its cells by country, that is where it emits."""
    has_data = np.zeros(grid.size, bool)
    for layer in layers:
        if layer.has_data is not None:
            has_data |= layer.has_data()
        else:
            nearest = min(layer.years, key=lambda own: abs(own - year))
            has_data[layer.read(nearest, None).indices] = True
    return Cover(grid, has_data)


# --- Cell shares


@dataclass(frozen=True, kw_only=True, eq=False)
class Remapping:
    """A remapping puts the layers that share one grid onto the grid of a run, with weights that are computed once."""

    layers: list[MergedLayer]
    target: Owners

    @cached_property
    def _cells(self) -> Integers:
        emits = np.zeros(self.layers[0].owners.grid.size, bool)
        for layer in self.layers:
            emits[layer.survey[1]] = True
        return np.flatnonzero(emits)

    @cached_property
    def _weights(self) -> sparse.csr_array:
        return remap_weights(self.layers[0].owners.grid, self._cells, self.target.grid)

    @cached_property
    def _pieces(self) -> BorderPieces | None:
        return BorderPieces.of(self.layers[0].owners, self.target, self._cells, self._weights)

    def shares(self, layer: MergedLayer, years: list[int], zone: shapely.Geometry | None) -> Iterator[sparse.csr_array]:
        """Yield for each year each country's shares, shaped (countries, cells + 1), the last for beyond the grid.

        With a ``zone``, they add up to the country's part within that.
        """
        source = layer.owners.grid
        weights = self._weights
        cells = self._cells
        pieces = None
        if not layer.names_countries:
            pieces = self._pieces
        if pieces is not None:
            weights = sparse.vstack([weights, pieces.weights(layer.is_replaced)], format="csr")
            cells = np.append(cells, pieces.cell)
        for cover in layer.covers:
            left = within(weights, 1 - cover.part_of(source)[cells], 1 - cover.part_of(self.target.grid))
            weights = normalised(left)
        if zone is not None:
            weights = within(weights, part_of_cells(source, zone)[cells], part_of_cells(self.target.grid, zone))
        for year in years:
            yield self._by_row(normalised(layer.kg_in_any_year(year)), pieces) @ weights

    def _by_row(self, parts: sparse.csr_array, pieces: BorderPieces | None) -> sparse.csr_array:
        """Return parts by country and cell with a column for each row of weights: the cell's, or that of its piece."""
        row_of_cell = np.zeros(parts.shape[1], int)
        row_of_cell[self._cells] = np.arange(len(self._cells))
        row = row_of_cell[parts.indices]
        count = len(self._cells)
        if pieces is not None:
            numbers = sparse.csc_array((np.arange(len(pieces.cell)) + 1, (pieces.owner, pieces.cell)), parts.shape)
            maybe = np.flatnonzero(np.isin(parts.indices, pieces.cell))
            owner = np.searchsorted(parts.indptr, maybe, side="right") - 1
            if len(maybe):
                row[maybe] = count + numbers[owner, parts.indices[maybe]] - 1
            count += len(pieces.cell)
        return sparse.csr_array((parts.data, row, parts.indptr), shape=(parts.shape[0], count))


def remappings(layers: list[MergedLayer], grid: Grid) -> list[Remapping]:
    """Return the remapping of each layer onto a grid. The layers of one background share theirs."""
    by_owners = defaultdict(list)
    for layer in layers:
        by_owners[layer.owners].append(layer)
    shared = {owners: Remapping(layers=own, target=replace(owners, grid=grid)) for owners, own in by_owners.items()}
    return [shared[layer.owners] for layer in layers]
