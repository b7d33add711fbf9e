"""Join the ledger to the map: every kilogram becomes a term, which is a mass and a pattern of cells."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.countries import SHAPELESS
from gridpcb.codes.sectors import GNFR
from gridpcb.core.arrays import Array
from gridpcb.core.errors import listed, warn
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.shares import Placer
from gridpcb.schema.tables import SITE_COLUMNS
from gridpcb.sites.allocation import Allocation
from gridpcb.spatial.grid import OUTSIDE
from gridpcb.totals.notes import with_notes


@dataclass(frozen=True)
class Placement:
    patterns: Any  # sparse, patterns by cells; a row and its ``outside`` add up to 1
    outside: Array
    terms: pd.DataFrame
    budget: pd.DataFrame


def terms_of(allocation: Allocation, sites: pd.DataFrame | None) -> pd.DataFrame:
    """Ledger row, kg, profile and source of each term. ``parcel`` is -1 for mass that is spread."""
    spread = allocation.ledger.spread_kg.to_numpy()
    rows = np.flatnonzero(spread > 0)
    columns = [(rows, spread[rows], np.full(len(rows), "", dtype=object), np.full(len(rows), -1), 0 * rows)]
    sources = []
    if sites is not None:
        own_profiles, own_sources = sites.profile.to_numpy(dtype=object), sites.source.to_numpy(dtype=object)
        for number, parcel in enumerate(allocation.draws):
            kind, profiles = pd.factorize(own_profiles[parcel.sites])
            kg = np.outer(parcel.parts, np.bincount(kind, parcel.kg)).ravel()
            kinds = np.tile(np.arange(len(profiles)), len(parcel.rows))
            columns.append(
                (np.repeat(parcel.rows, len(profiles)), kg, profiles[kinds], np.full(len(kg), number), kinds)
            )
            sources.append(own_sources[parcel.sites[0]])
    names = ("row", "kg", "profile", "parcel", "kind")
    terms = pd.DataFrame(dict(zip(names, map(np.concatenate, zip(*columns, strict=True)), strict=True)))
    # A site's own source says more than that of the total it came out of, unless it is a whole sector.
    own = pd.Series(np.array([*sources, ""], dtype=object)[terms.parcel])
    return terms.assign(
        term=terms.index, source=own.mask(own.isin(["", *GNFR]), allocation.ledger.source.to_numpy()[terms.row])
    )


def place(allocation: Allocation, terms: pd.DataFrame, sites: pd.DataFrame | None, inputs: Inputs) -> Placement:
    ledger, is_site = allocation.ledger, (terms.parcel >= 0).to_numpy()
    area, area_outside, pattern_of_row, notes = _area_patterns(ledger, inputs)
    points, points_outside, first_of_parcel = _site_patterns(allocation, sites, inputs.grid.size)
    patterns, outside = sparse.vstack([area, points], format="csr"), np.r_[area_outside, points_outside]
    pattern = np.where(is_site, area.shape[0] + first_of_parcel[terms.parcel] + terms.kind, pattern_of_row[terms.row])
    placed = terms.kg * patterns.sum(axis=1)[pattern]
    budget = ledger[["country", "year", "source", "pollutant"]].assign(
        total_kg=ledger.kg,
        area_kg=np.bincount(terms.row, placed * ~is_site, len(ledger)).astype(float),
        sites_kg=np.bincount(terms.row, placed * is_site, len(ledger)).astype(float),
        outside_kg=np.bincount(terms.row, terms.kg * outside[pattern], len(ledger)).astype(float),
        note=with_notes(ledger.note, notes),
    )
    parts = budget.area_kg + budget.sites_kg + budget.outside_kg
    if not np.allclose(parts, budget.total_kg, rtol=1e-9, atol=0):
        raise ArithmeticError(
            f"The budget does not close, which is a fault in gridpcb:\n{budget[parts != budget.total_kg]}"
        )
    return Placement(patterns, outside, terms.assign(pattern=pattern), budget)


def _area_patterns(ledger: pd.DataFrame, inputs: Inputs) -> tuple[Any, Array, Array, dict[int, str]]:
    """One pattern for each surface and country. Pattern 0 is for codes with no shape, and lies wholly outside."""
    scenario, has_shape = inputs.scenario, ledger.country.isin(list(inputs.shapes.territory)).to_numpy()
    placer = Placer(inputs.shapes, inputs.grid, inputs.inside_grid, scenario.scheduler, scenario.cache)
    proxy_of = scenario.source_names.look_up({name: name for name in inputs.proxies}, ledger.source.unique(), "proxies")
    blocks, outside = [sparse.csr_array((1, inputs.grid.size))], [np.ones(1)]
    pattern, notes = np.zeros(len(ledger), int), dict[int, str]()
    spread = ledger[has_shape & (ledger.spread_kg > 0)]
    for proxy, rows in spread.groupby(spread.source.map(lambda source: proxy_of.get(source, ""))):
        number, countries = pd.factorize(rows.country, sort=True)
        surface = inputs.proxies.get(proxy, inputs.population)
        shares = placer.shares(surface, list(countries), compare_with_un=not proxy and scenario.population is not None)
        pattern[rows.index] = sum(map(len, outside)) + number
        blocks.append(shares.inside)
        outside.append(shares.outside)
        texts = [
            "; ".join(filter(None, (f"spread by the proxy for {proxy}" * bool(proxy), note))) for note in shares.notes
        ]
        notes |= {row: texts[k] for row, k in zip(rows.index, number, strict=True) if texts[k]}
    lost = ledger.country[~has_shape & (ledger.spread_kg > 0)]
    if len(lost):
        names = listed(f"{code} ({SHAPELESS.get(code, 'no country')})" for code in lost.unique())
        warn(f"There is no shape for {names}. The budget lists their mass as outside; --boundaries can bring shapes.")
        notes |= dict.fromkeys(lost.index, "no shape: not placed")
    return sparse.vstack(blocks, format="csr"), np.concatenate(outside), pattern, notes


def _site_patterns(allocation: Allocation, sites: pd.DataFrame | None, cells: int) -> tuple[Any, Array, Array]:
    """One pattern for each parcel and congener profile, and the first pattern of each parcel."""
    if sites is None or not allocation.draws:
        return sparse.csr_array((0, cells)), np.zeros(0), np.zeros(1, int)
    cell_of, profile_of = sites.cell.to_numpy(np.int32), sites.profile.to_numpy(dtype=object)
    found, first = defaultdict(list), [0]
    for parcel in allocation.draws:
        kind = pd.factorize(profile_of[parcel.sites])[0]
        whole, cell = np.bincount(kind, parcel.kg), cell_of[parcel.sites]
        part, inside = parcel.kg / whole[kind], cell != OUTSIDE
        order = np.flatnonzero(inside)[np.argsort(kind[inside], kind="stable")]
        found["part"].append(part[order])
        found["cell"].append(cell[order])
        found["count"].append(np.bincount(kind[inside], minlength=len(whole)))
        found["outside"].append(np.bincount(kind, part * ~inside))
        first.append(first[-1] + len(whole))
    part, cell, count, outside = (np.concatenate(found[name]) for name in ("part", "cell", "count", "outside"))
    return (
        sparse.csr_array((part, cell, np.r_[0, np.cumsum(count)]), shape=(first[-1], cells)),
        outside,
        np.array(first),
    )


def site_table(allocation: Allocation, sites: pd.DataFrame) -> pd.DataFrame:
    """The sites that took mass, with a column of kg for each year."""
    ledger = allocation.ledger
    (pollutant, pollutants), (year, years) = pd.factorize(ledger.pollutant), pd.factorize(ledger.year, sort=True)
    took = np.zeros((len(sites), len(pollutants)), bool)
    for parcel in allocation.draws:
        took[parcel.sites, pollutant[parcel.rows[0]]] = True
    row, kg = np.cumsum(took).reshape(took.shape) - 1, np.zeros((took.sum(), len(years)))
    for parcel in allocation.draws:
        kg[row[parcel.sites, pollutant[parcel.rows[0]]], year[parcel.rows[0]]] += parcel.kg
    site, own = np.nonzero(took)
    table = sites.iloc[site].assign(pollutant=pollutants[own])[SITE_COLUMNS].reset_index(drop=True)
    return pd.concat([table, pd.DataFrame(kg, columns=years.astype(str))], axis=1)
