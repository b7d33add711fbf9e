"""The country and the source that emit the most in each hotspot."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.analysis.datasets.contents import named
from gridpcb.analysis.places.attribution import Spots
from gridpcb.codes.sectors import plain_name
from gridpcb.core.arrays import Texts
from gridpcb.gridded.decomposition import MakeUp
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.schema.variables import source_groups
from gridpcb.sites.locations import country_at
from gridpcb.spatial.projection import nearest_turn

_NOTABLE = 0.25  # of a hotspot; with more at sites, what is spread in its country does not say which code leads


def leaders(spots: Spots, make_up: MakeUp | None) -> pd.DataFrame:
    """By hotspot: country, source (as the variables group them), source_code (as the budget has it) and source_name."""
    if make_up is not None and spots.count:
        table = _from_make_up(spots, make_up)
    else:
        table = _from_maps(spots)
    plainest = table.source_code.where(table.source_code != "", table.source)
    return table.assign(source_name=plainest.map(plain_name).where(plainest != "", ""))


def _from_make_up(spots: Spots, make_up: MakeUp) -> pd.DataFrame:
    parts = _parts(spots, make_up)
    table = pd.DataFrame({"country": _leading(parts, "country"), "source": "", "source_code": ""})
    if (make_up.terms.source[make_up.terms.pollutant == spots.flux.attrs.get("pollutant")] != "").any():
        parts = parts.assign(sector=source_groups(parts.source))
        table = table.assign(source=_leading(parts, "sector"), source_code=_leading(parts, "source"))
    return table.reindex(range(spots.count), fill_value="")


def _parts(spots: Spots, make_up: MakeUp) -> pd.DataFrame:
    """kg by hotspot, country and source. No map is read, and only the hotspots' cells are computed."""
    cells = spots.cells
    ones = np.ones(len(cells))
    size = make_up.grid.size
    in_spot = sparse.csr_array((ones, (cells, spots.groups)), (size, spots.count))
    only_chosen = sparse.csr_array((ones, (cells, cells)), (size, size))
    make_up = replace(make_up, cell_shares=make_up.cell_shares @ only_chosen)
    parts = pd.DataFrame()
    for year in spots.span.years:
        keys, mass = make_up.yearly_mass_by(str(spots.flux.name), year, ["country", "source"])
        kg = (mass @ in_spot).tocoo()
        parts = pd.concat([parts, keys.iloc[kg.row].assign(group=kg.col, kg=kg.data)])
        parts = parts.groupby(["group", "country", "source"], as_index=False).kg.sum()
    return parts


def _leading(parts: pd.DataFrame, column: str) -> pd.Series:
    """For each hotspot, the value of a column that has the most kg, whatever their sign."""
    sums = parts.groupby(["group", column]).kg.sum()
    ascending = sums.abs().sort_values(kind="stable").reset_index(level=column)
    return ascending.groupby(level=0)[column].last()


def _from_maps(spots: Spots) -> pd.DataFrame:
    """For a result with no make-up."""
    cells = pd.DataFrame({"group": spots.groups, "kg": spots.kg, "country": _countries_of_cells(spots)})
    table = pd.DataFrame({"country": _leading(cells, "country")}).assign(source=_leading_sectors(spots))
    return table.assign(source_code=_evident_codes(spots, table))


def _countries_of_cells(spots: Spots) -> Texts:
    """The country that leads in each cell over the whole run, if it emits here at all; else that at the centre."""
    lon, lat = spots.grid.centres(spots.cells)
    countries = country_at(nearest_turn(lon, 0), lat, bundled_shapes())
    budget = table_of(spots.dataset, "budget")
    if budget is None:  # arithmetic on the Dataset changes the recorded leaders too
        return countries
    pollutant = spots.flux.attrs.get("pollutant")
    for name in named(spots.dataset, "total", pollutant):
        recorded = _recorded_leaders(spots, name)
        if recorded is None:
            continue
        rows = spots.span.rows_of(budget, spots.flux)
        emitters = rows.country[rows.total_kg > 0].unique()
        countries = np.where(np.isin(recorded, emitters), recorded, countries)
    return countries


def _recorded_leaders(spots: Spots, variable: str) -> Texts | None:
    """None if the run's record is gone, or no longer holds whole numbers."""
    record = spots.dataset.get(f"leading_country_{variable}")
    if record is None or record.dtype.kind != "i" or record.shape != spots.grid.shape:
        return None
    codes = np.array(json.loads(record.attrs["codes"]))
    numbers = record.values.ravel()[spots.cells]
    return codes[numbers]


def _leading_sectors(spots: Spots) -> Texts | str:
    """The source variable that emits the most in each hotspot, or "" if the result names none."""
    names = _source_variables(spots)
    if not names:
        return ""
    sums = []
    for name in names:
        mass = spots.span.yearly_mass(spots.dataset, name).ravel()
        sums.append(np.bincount(spots.groups, weights=np.nan_to_num(mass[spots.cells])))
    sources = [spots.dataset[name].attrs["source"] for name in names]
    leading = np.argmax(np.abs(sums), axis=0)
    return np.array(sources)[leading]


def _source_variables(spots: Spots) -> list[str]:
    """Species are not stored by source, so theirs are the sources of the whole pollutant."""
    flux = spots.flux
    if flux.attrs.get("role") == "source":
        return [str(flux.name)]
    return named(spots.dataset, "source", flux.attrs.get("pollutant"))


def _evident_codes(spots: Spots, table: pd.DataFrame) -> list[str] | str:
    """The code with most of the country's sector, in a hotspot with no site; else that of the leading site."""
    budget = table_of(spots.dataset, "budget")
    if budget is None or not spots.count:
        return ""
    rows = spots.span.rows_of(budget, spots.flux)
    sites = spots.span.rows_of(sites_by_year(table_of(spots.dataset, "sites"), spots.span.years), spots.flux)
    spread = _spread_codes(rows, sites)
    at_sites = _site_codes(spots, spots.holding(sites), set(rows.source))
    sectors = zip(table.country, table.source, strict=True)
    return [at_sites.get(group, spread.get(sector, "")) for group, sector in enumerate(sectors)]


def _spread_codes(budget: pd.DataFrame, sites: pd.DataFrame) -> dict[tuple[str, str], str]:
    """By country and sector: the code that holds more of it, away from sites, than all else in the sector does."""
    on_grid = (budget.area_kg + budget.sites_kg).groupby([budget.country, budget.source]).sum()
    at_sites = sites.groupby(["country", "source"]).kg.sum().reindex(on_grid.index, fill_value=0)
    codes = on_grid.reset_index(name="kg").assign(spread_kg=(on_grid - at_sites).to_numpy())
    codes = codes.assign(sector=source_groups(codes.source))
    is_most = codes.spread_kg > codes.groupby(["country", "sector"]).spread_kg.transform("sum") / 2
    return codes[is_most & (codes.spread_kg > 0)].set_index(["country", "sector"]).source.to_dict()


def _site_codes(spots: Spots, sites: pd.DataFrame, codes: set[str]) -> dict[int, str]:
    """For each hotspot in which sites matter: the code of those that hold most of it, or ""."""
    whole = spots.whole_mass
    sums = sites.groupby(["group", "source"], as_index=False).kg.sum()
    matter = sums.group[sums.groupby("group").kg.transform("sum") > whole[sums.group] * _NOTABLE]
    leading = sums[(sums.kg > whole[sums.group] / 2) & sums.source.isin(codes)]
    return dict.fromkeys(matter, "") | dict(zip(leading.group, leading.source, strict=True))
