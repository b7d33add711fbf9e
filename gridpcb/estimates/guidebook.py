"""The Guidebook's estimates from population: Tier 1, the simple method, and mercury in products."""

from collections.abc import Mapping

import pandas as pd

from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import LANDFILL
from gridpcb.estimates.factors import Factor, combined

PER_PERSON = ("tier1", "simple", "mercury")
PRODUCTS = ("batteries", "measuring", "electrical", "lighting")
# The years that the per-person factors describe. A decline starts from them.
OWN_YEAR = {PCB: 1990, HG: 1995}


def _per_person(people: pd.DataFrame, factor: Factor, source: str, pollutant: str) -> pd.DataFrame:
    return people.assign(
        source=source, pollutant=pollutant, activity=people.people, **factor.times(people.people / 1000)
    )


def tier1(people: pd.DataFrame, factors: Mapping[str, Factor]) -> pd.DataFrame:
    """Guidebook 2013, 2.K, Table 3.1: emission = factor x population."""
    return pd.concat(_per_person(people, factors[f"tier1.{name.lower()}"], "2K", name) for name in (PCB, HG))


def simple(people: pd.DataFrame, factors: Mapping[str, Factor]) -> pd.DataFrame:
    """Guidebook 2000, electrical equipment, section 4. Where ``scrap`` (t) is known, fragmentisers follow it."""
    scrap = people[people.scrap.notna()]
    by_scrap = factors["simple.scrap"].times(scrap.scrap / 1000)
    parts = [
        _per_person(people, factors["simple.leaks"], "leaks", PCB),
        _per_person(people[people.scrap.isna()], factors["simple.fragmentisers"], "fragmentisers", PCB),
        scrap.assign(source="fragmentisers", pollutant=PCB, activity=scrap.scrap, **by_scrap),
    ]
    return pd.concat(part for part in parts if len(part))


def pathway_parts(product: str, region: str, factors: Mapping[str, Factor]) -> dict[str, float]:
    """How a product's emission divides between landfill and breakage (Tables 3.1 and 3.2)."""
    landfill = factors[f"landfill.{product}.{region}"].value
    breakage = factors[f"breakage.{product}.{region}"].value * factors["mercury.breakage-rate"].value
    to_landfill = landfill / (landfill + breakage) if breakage else 1.0
    return {LANDFILL: to_landfill, "breakage": 1 - to_landfill}


def mercury_products(people: pd.DataFrame, factors: Mapping[str, Factor]) -> pd.DataFrame:
    """Guidebook 2000, products containing mercury, equation 1. ``people`` has each country's ``region``."""
    parts = []
    for region, rows in people.groupby("region"):
        for source in (LANDFILL, "breakage"):
            terms = [(factors[f"mercury.{p}.{region}"], pathway_parts(p, region, factors)[source]) for p in PRODUCTS]
            factor = combined(
                f"mercury.{region}", terms, "split by Tables 3.1 and 3.2 (the release rates are our assumption)"
            )
            each = {
                f"{p}_kg": rows.people * f.value * part / 1000 for p, (f, part) in zip(PRODUCTS, terms, strict=True)
            }
            parts.append(_per_person(rows, factor, source, HG).assign(**each))
    return pd.concat(parts)
