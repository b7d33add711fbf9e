"""Mercury from the user's own audit of products (Guidebook 2000, products containing mercury, equation 2).

The chapter prints divisions where it means products. For each pathway:
mass an item x items a year x distribution factor x release rate.
"""

from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import HG
from gridpcb.codes.sectors import LANDFILL
from gridpcb.codes.text import folded
from gridpcb.estimates.factors import regions_of
from gridpcb.estimates.guidebook import PRODUCTS
from gridpcb.estimates.registers import Request, in_each_year, masses, open_register
from gridpcb.readers.table import Layout

_PATHWAYS = (LANDFILL, "breakage")
_PROCESSES = ("manufacturing_kg", "recycling_kg", "fragmentising_kg")
_COLUMNS = ["country", "year", "product", "mass", "unit", "items", *_PROCESSES]
_COLUMNS += [f"{pathway}_{part}" for pathway in _PATHWAYS for part in ("share", "rate")]
AUDIT = Layout("audit", {name: [] for name in _COLUMNS}, ["mass", "items", "landfill_rate", "breakage_rate"])


def mercury_audit(source: Any, request: Request) -> pd.DataFrame:
    table, rows = open_register(source, AUDIT, request)
    table.numbers("mass", blank=None)
    used = masses(table, "mass", None) * table.numbers("items", blank=None)
    product = table.text("product", lambda text: next((p for p in PRODUCTS if folded(text).startswith(p[:5])), ""))
    region = rows.country.map(regions_of(rows.country.unique(), "mercury", request.region))
    parts, shares = [], 0
    for pathway in _PATHWAYS:
        usual = [
            request.factors[f"{pathway}.{p}.{r}"].value if p else np.nan for p, r in zip(product, region, strict=True)
        ]
        share, rate = table.numbers(f"{pathway}_share", small=True), table.numbers(f"{pathway}_rate", None, small=True)
        share = np.where(np.isnan(share), usual, share)
        table.refuse(np.isnan(share), "product", f"it is none of {', '.join(PRODUCTS)}. Give its {pathway}_share.")
        table.refuse(rate > 1, f"{pathway}_rate", "it is over 1. Write 5 % as 0.05.")
        parts.append(rows.assign(source=pathway, emission=used * share * rate, activity=used))
        shares = shares + share
    table.refuse(shares > 1 + 1e-9, "landfill_share", "the shares add up to more than 1. Write 40 % as 0.4.")
    if any(name in table for name in _PROCESSES):
        parts.append(
            rows.assign(source="products", emission=sum(table.numbers(n, 0.0) for n in _PROCESSES), activity=used)
        )
    table.problems.raise_any()
    yearly = in_each_year(pd.concat(parts), request.years, table.label)
    totals = yearly.groupby(["country", "year", "source"], as_index=False)[["emission", "activity"]].sum()
    return totals.assign(
        pollutant=HG,
        factor=totals.emission / totals.activity,
        factor_unit="kg/kg Hg in products",
        reference="the user's audit, by Guidebook 2000, products containing mercury, equation 2",
    )
