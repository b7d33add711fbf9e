"""What lies behind each hotspot: its town and its sites."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.contents import named
from gridpcb.analysis.datasets.fields import Span
from gridpcb.analysis.places.towns import all_towns, km_to, main_town_rows
from gridpcb.core.arrays import Floats, Integers, Texts
from gridpcb.schema.variables import SPECIES_ROLES
from gridpcb.spatial.grid import Grid

_LEAST_PART = 0.05  # of a hotspot; a plant that was allocated less does not explain it, and is not named
_MOST = 0.5  # of a hotspot; a site that holds so much is the place that its town should name


@dataclass(frozen=True, eq=False)
class Spots:
    """The chosen cells of one flux, and the hotspot that each belongs to."""

    dataset: xr.Dataset
    flux: xr.DataArray
    span: Span
    grid: Grid
    cells: Integers
    groups: Integers
    kg: Floats  # a year, in each of the cells

    @cached_property
    def count(self) -> int:
        return len(np.unique(self.groups))

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """The longitude and latitude of each hotspot's highest cell."""
        peaks = pd.Series(self.cells).groupby(self.groups).first()
        return self.grid.centres(peaks.to_numpy())

    @cached_property
    def sites(self) -> pd.DataFrame:
        """Those in the hotspots, the largest first, each with its ``part`` of the hotspot."""
        sites = self.holding(self.span.sites(self.dataset, self.flux))
        return sites.assign(part=sites.kg / self.whole_mass[sites.group])

    def holding(self, points: pd.DataFrame) -> pd.DataFrame:
        """The rows whose lon and lat lie in a hotspot, with its number as ``group``."""
        places = pd.Index(self.cells).get_indexer(self.grid.locate(points.lon, points.lat))
        is_held = places >= 0
        return points[is_held].assign(group=self.groups[places[is_held]])

    @cached_property
    def whole_mass(self) -> Floats:
        """kg in each hotspot over the span. Sites hold their whole pollutant, so for a species this is that."""
        kg = self.kg
        totals = named(self.dataset, "total", self.flux.attrs.get("pollutant"))
        if totals and self.flux.attrs.get("role") in SPECIES_ROLES:
            kg = self.span.yearly_mass(self.dataset, totals[0]).ravel()[self.cells]
        return np.bincount(self.groups, np.abs(np.nan_to_num(kg))).astype(float) * len(self.span.years)


def towns_of(spots: Spots, countries: Texts) -> tuple[Texts, Floats]:
    """The main town of each hotspot, and its km from the centre.

    A large cell's centre says little. So it is sought from the site that holds most of the hotspot, or else from the
    largest town in it.
    """
    lon, lat = spots.centres
    places = pd.DataFrame({"lon": lon, "lat": lat})
    for better in (_largest_towns(spots, countries), spots.sites[spots.sites.part >= _MOST]):
        places.update(better.groupby("group")[["lon", "lat"]].first())
    towns = main_town_rows(places.lon.to_numpy(), places.lat.to_numpy(), countries)
    return towns.name.to_numpy(), km_to(towns, lon, lat)


def _largest_towns(spots: Spots, countries: Texts) -> pd.DataFrame:
    """The towns in the hotspots, the largest first. If its country has any, a hotspot takes no others."""
    towns = spots.holding(all_towns())
    wanted = pd.Series(countries[towns.group], index=towns.index)
    is_fit = (towns.country == wanted) | ~wanted.isin(all_towns().country)
    return towns[is_fit].sort_values("population", ascending=False, kind="stable")


def site_names(spots: Spots) -> pd.Series:
    """For each hotspot that has sites, their names, each once and the largest first."""
    sites = _by_name(spots.sites)
    sites = sites[(sites.own_kg > 0) | (sites.part >= _LEAST_PART)]
    marks = np.select(
        [sites.allocated_kg == 0, sites.allocated_kg == sites.kg],
        ["", " (allocated)"],
        default=" (partly allocated)",
    )
    names = sites.name.astype(object) + marks.astype(object)
    return names.groupby(sites.group).agg("; ".join)


def _by_name(sites: pd.DataFrame) -> pd.DataFrame:
    """Registers give one name to several stacks, and move or respell a site from year to year."""
    names = sites.name.map(said_once).astype(object)
    sites = sites.assign(name=names, key=names.map(_key))
    grouped = sites.groupby(["group", "key"], sort=False)
    merged = grouped[["kg", "allocated_kg", "own_kg", "part"]].sum().assign(name=grouped.name.first())
    return merged.reset_index().sort_values("kg", ascending=False, kind="stable")


def said_once(name: str) -> str:
    r"""Some names in E-PRTR repeat themselves on several lines.

    >>> said_once("Balti Elektrijaam\n   Balti elektrijaam")
    'Balti Elektrijaam'
    """
    lines: dict[str, str] = {}
    for line in name.splitlines():
        lines.setdefault(_key(line), line)
    return " ".join(" ".join(lines.values()).split())


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
