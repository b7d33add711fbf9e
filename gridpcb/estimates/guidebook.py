"""The Guidebook's estimates from population: Tier 1, the simple method, and mercury in products."""

import pandas as pd

from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import EQUIPMENT_CODE, LANDFILL
from gridpcb.codes.units import GRAMS_PER_KG
from gridpcb.estimates.factors import Factor, Factors, Term, combined, regions_of

PRODUCTS = ("batteries", "measuring", "electrical", "lighting")
PATHWAYS = (LANDFILL, "breakage")
# The years that the per-person factors describe. A decline starts from them.
OWN_YEAR = {PCB: 1990, HG: 1995}
_SPLIT_REFERENCE = "split by Tables 3.1 and 3.2 (the release rates are our assumption)"


def tier1(people: pd.DataFrame, factors: Factors) -> pd.DataFrame:
    """Guidebook 2013, 2.K, Table 3.1: emission = factor x population."""
    pcb = _estimate(people, "people", factors["tier1.pcb"], source=EQUIPMENT_CODE, pollutant=PCB)
    mercury = _estimate(people, "people", factors["tier1.hg"], source=EQUIPMENT_CODE, pollutant=HG)
    return pd.concat([pcb, mercury])


def simple(people: pd.DataFrame, factors: Factors) -> pd.DataFrame:
    """Guidebook 2000, electrical equipment, section 4. Where ``scrap`` (t) is known, fragmentisers follow it."""
    with_scrap = people[people.scrap.notna()]
    without_scrap = people[people.scrap.isna()]
    parts = [
        _estimate(people, "people", factors["simple.leaks"], source="leaks", pollutant=PCB),
        _estimate(without_scrap, "people", factors["simple.fragmentisers"], source="fragmentisers", pollutant=PCB),
        _estimate(with_scrap, "scrap", factors["simple.scrap"], source="fragmentisers", pollutant=PCB),
    ]
    return pd.concat(part for part in parts if len(part))


def mercury_products(people: pd.DataFrame, factors: Factors, region: str | None) -> pd.DataFrame:
    """Guidebook 2000, products containing mercury, equation 1. With no ``region``, each country takes its own."""
    regions = regions_of(people.country.unique(), "mercury", region)
    parts = []
    for own_region, rows in people.groupby(people.country.map(regions)):
        for pathway in PATHWAYS:
            parts.append(_by_pathway(rows, own_region, pathway, factors))
    return pd.concat(parts)


def pathway_parts(product: str, region: str, factors: Factors) -> dict[str, float]:
    """How a product's emission divides between landfill and breakage (Tables 3.1 and 3.2)."""
    landfill = factors[f"landfill.{product}.{region}"].value
    broken = factors[f"breakage.{product}.{region}"].value
    breakage = broken * factors["mercury.breakage-rate"].value
    to_landfill = 1.0
    if breakage:
        to_landfill = landfill / (landfill + breakage)
    return {LANDFILL: to_landfill, "breakage": 1 - to_landfill}


def _by_pathway(people: pd.DataFrame, region: str, pathway: str, factors: Factors) -> pd.DataFrame:
    """One pathway's estimate, with a column for each product's part in it."""
    terms = []
    by_product = {}
    for product in PRODUCTS:
        factor = factors[f"mercury.{product}.{region}"]
        part = pathway_parts(product, region, factors)[pathway]
        terms.append(Term(factor=factor, weight=part))
        by_product[f"{product}_kg"] = people.people * factor.value * part / GRAMS_PER_KG
    all_products = combined(f"mercury.{region}", terms, _SPLIT_REFERENCE)
    totals = _estimate(people, "people", all_products, source=pathway, pollutant=HG)
    return totals.assign(**by_product)


def _estimate(rows: pd.DataFrame, activity_column: str, factor: Factor, *, source: str, pollutant: str) -> pd.DataFrame:
    """The factor is in grams."""
    activity = rows[activity_column]
    columns = factor.times(activity / GRAMS_PER_KG)
    return rows.assign(source=source, pollutant=pollutant, activity=activity, **columns)
