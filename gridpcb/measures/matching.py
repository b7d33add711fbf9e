"""Which portions of the ledger a measure takes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.pollutants import pollutant_key
from gridpcb.codes.sectors import SourceNames, codes_under, official_sector
from gridpcb.core.arrays import Mask
from gridpcb.measures.cuts import Cut
from gridpcb.measures.zones import Zone, owning_south_west
from gridpcb.schema.columns import NO_SITE


@dataclass(frozen=True, kw_only=True)
class Matcher:
    ledger: pd.DataFrame
    sites: pd.DataFrame
    given_sites: pd.DataFrame  # as they were read, with those of other pollutants and years
    names: SourceNames

    def rows(self, cut: Cut) -> Mask:
        """The ledger rows of its countries, pollutants and sources."""
        return self.rows_of_any_source(cut) & self._is_named_source(cut, self.ledger.source)

    def rows_of_any_source(self, cut: Cut) -> Mask:
        is_named = np.ones(len(self.ledger), bool)
        if cut.scope.countries:
            is_named &= self.ledger.country.isin(cut.scope.countries).to_numpy()
        if cut.scope.pollutants:
            pollutants = [
                name for name in self.ledger.pollutant.unique() if pollutant_key(name) in cut.scope.pollutants
            ]
            is_named &= self.ledger.pollutant.isin(pollutants).to_numpy()
        return is_named

    def portions(self, cut: Cut, portions: pd.DataFrame, zones: list[Zone]) -> Mask:
        is_taken = self.rows(cut)[portions.row]
        if cut.scope.sources:
            is_taken |= self.rows_of_any_source(cut)[portions.row] & self._is_named_by_site(cut, portions)
        is_at_site = (portions.site != NO_SITE).to_numpy()
        if cut.block.site:
            is_taken &= portions.site.isin(self.sites_named(cut.block.site)).to_numpy()
        if cut.area is not None:
            is_in_area = np.array([False, *(cut.label in zone.within for zone in zones)])[portions.zone]
            is_in_area[is_at_site] = self._is_within(cut.area)[portions.site[is_at_site]]
            is_taken &= is_in_area
        return is_taken

    def sites_named(self, names: list[str]) -> pd.Index:
        """The rows of the sites that have one of some names or identifiers, in any letter case."""
        return self.sites.index[_is_named(self.sites, names)]

    def is_listed(self, name: str) -> bool:
        """Whether any input has such a site, in this run or not."""
        return any(_is_named(sites, [name]).any() for sites in (self.sites, self.given_sites))

    def _is_named_source(self, cut: Cut, sources: pd.Series) -> Mask:
        if not cut.scope.sources:
            return np.ones(len(sources), bool)
        named = [name for name in sources.unique() if not cut.scope.sources.isdisjoint(self.names.ancestry(name))]
        return sources.isin(named).to_numpy()

    def _is_named_by_site(self, cut: Cut, portions: pd.DataFrame) -> Mask:
        """A site's own source counts where it says more than its total's: 2C1 within B_Industry, but not in 1A2a."""
        is_named = self._is_named_source(cut, portions.source).copy()
        own = portions.source[is_named]
        pairs = list(zip(own, self.ledger.source.to_numpy()[portions.row[is_named]], strict=True))
        says_more = {pair: self._says_more(*pair) for pair in set(pairs)}
        is_named[is_named] = [says_more[pair] for pair in pairs]
        return is_named

    def _says_more(self, own: str, of_total: str) -> bool:
        if of_total == "" or not official_sector(own):
            return True
        return codes_under(own) < codes_under(self.names.code(of_total))

    def _is_within(self, area: shapely.Geometry) -> Mask:
        area = owning_south_west(area)
        shapely.prepare(area)
        return shapely.intersects_xy(area, self.sites.lon.to_numpy(), self.sites.lat.to_numpy())


def _is_named(sites: pd.DataFrame, names: list[str]) -> pd.Series:
    keys = [_site_key(name) for name in names]
    return sites.name.map(_site_key).isin(keys) | sites.id.map(_site_key).isin(keys)


def _site_key(name: str) -> str:
    return " ".join(name.split()).casefold()
