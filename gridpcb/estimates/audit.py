"""Mercury from the user's own audit of products (Guidebook 2000, products containing mercury, equation 2).

The chapter prints divisions where it means products. For each pathway:
mass an item x items a year x distribution factor x release rate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import HG
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.types import TableSource
from gridpcb.estimates.factors import Factors, regions_of
from gridpcb.estimates.guidebook import PATHWAYS, PRODUCTS
from gridpcb.estimates.registers import RegisterOptions, in_each_year, masses, open_register
from gridpcb.estimates.request import EstimateRequest, EstimateTables, without_sites
from gridpcb.readers.tables.headers import Layout
from gridpcb.readers.tables.table import Table

_PROCESSES = ("manufacturing_kg", "recycling_kg", "fragmentising_kg")
_COLUMNS = [
    "country",
    "year",
    "product",
    "mass",
    "unit",
    "items",
    *_PROCESSES,
    "landfill_share",
    "landfill_rate",
    "breakage_share",
    "breakage_rate",
]
AUDIT = Layout(
    what="audit",
    columns={name: [] for name in _COLUMNS},
    required=["mass", "items", "landfill_rate", "breakage_rate"],
)
_TELLING_LETTERS = 5  # so that "battery" stands for batteries
_SHARE_TOLERANCE = 1e-9


class Pathway(NamedTuple):
    name: str
    share: Floats  # of each row's mercury that takes this way
    rate: Floats  # the part of that which reaches the air


@dataclass(frozen=True, kw_only=True)
class Audit:
    """A checked audit. Each array has an entry for each row of ``places``."""

    label: str
    places: pd.DataFrame
    used_kg: Floats  # mercury in a year's products
    pathways: list[Pathway]
    process_kg: Floats | None  # emitted in manufacturing, recycling and fragmentising

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        yearly = in_each_year(self._emissions(), request.years, self.label)
        groups = yearly.groupby(["country", "year", "source"], as_index=False)
        totals = groups[["emission", "activity"]].sum()
        totals = totals.assign(
            pollutant=HG,
            factor=totals.emission / totals.activity,
            factor_unit="kg/kg Hg in products",
            reference="the user's audit, by Guidebook 2000, products containing mercury, equation 2",
        )
        return without_sites(totals)

    def _emissions(self) -> pd.DataFrame:
        rows = self.places.assign(activity=self.used_kg)
        parts = []
        for pathway in self.pathways:
            emission = self.used_kg * pathway.share * pathway.rate
            parts.append(rows.assign(source=pathway.name, emission=emission))
        if self.process_kg is not None:
            parts.append(rows.assign(source="products", emission=self.process_kg))
        return pd.concat(parts)


def read_audit(source: TableSource, options: RegisterOptions, factors: Factors, region: str | None) -> Audit:
    table, places = open_register(source, AUDIT, options)
    table.numbers("mass", blank=None)  # refuses empty cells, which masses() lets pass
    used_kg = masses(table, "mass", default_unit=None) * table.numbers("items", blank=None)
    products = table.text("product", _product)
    regions = places.country.map(regions_of(places.country.unique(), "mercury", region))
    pathways = []
    for name in PATHWAYS:
        usual_shares = _usual_shares(name, products, regions, factors)
        pathways.append(_read_pathway(table, name, usual_shares))
    shares = sum(pathway.share for pathway in pathways)
    is_too_much = shares > 1 + _SHARE_TOLERANCE
    table.refuse(is_too_much, "landfill_share", "the shares add up to more than 1. Write 40 % as 0.4.")
    process_kg = _read_processes(table)
    table.problems.raise_any()
    return Audit(
        label=table.label,
        places=places,
        used_kg=used_kg,
        pathways=pathways,
        process_kg=process_kg,
    )


def _product(text: str) -> str:
    """The Guidebook's product that a cell names, or nothing."""
    for product in PRODUCTS:
        if folded(text).startswith(product[:_TELLING_LETTERS]):
            return product
    return ""


def _usual_shares(pathway: str, products: Texts, regions: pd.Series, factors: Factors) -> Floats:
    shares = np.full(len(products), np.nan)
    for row, (product, region) in enumerate(zip(products, regions, strict=True)):
        if product:
            shares[row] = factors[f"{pathway}.{product}.{region}"].value
    return shares


def _read_pathway(table: Table, name: str, usual_shares: Floats) -> Pathway:
    own_shares = table.numbers(f"{name}_share", small=True)
    rate = table.numbers(f"{name}_rate", blank=None, small=True)
    share = np.where(np.isnan(own_shares), usual_shares, own_shares)
    table.refuse(np.isnan(share), "product", f"it is none of {', '.join(PRODUCTS)}. Give its {name}_share.")
    table.refuse(rate > 1, f"{name}_rate", "it is over 1. Write 5 % as 0.05.")
    return Pathway(name=name, share=share, rate=rate)


def _read_processes(table: Table) -> Floats | None:
    columns = [table.numbers(name, blank=0.0) for name in _PROCESSES if name in table]
    if not columns:
        return None
    return np.sum(columns, axis=0)
