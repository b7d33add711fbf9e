"""Sites with no emission, such as landfills, share what is left of their source's total."""

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import LANDFILL, source_key
from gridpcb.core.arrays import Array
from gridpcb.sites.allocation import Books, Policy
from gridpcb.sites.years import is_current, is_open


def share_out(books: Books, sites: pd.DataFrame | None) -> None:
    series, shared = books.timeline.series, set[int]()
    keys = series.source.map(source_key)
    placed = None if sites is None else sites[sites.is_placed]
    for (country, key), members in () if placed is None else placed.groupby(["country", placed.source.map(source_key)]):
        if members.kg.isna().any():
            matching = series[(series.country == country) & (keys == key)]
            for number, pollutant, source in zip(matching.index, matching.pollutant, matching.source, strict=True):
                shared |= _share(books, number, source, members[members.pollutant.isin(["", pollutant])])
            if matching.empty:
                remark = "These sites have no emission, and there is no total of their source to share"
                books.remarks[remark].append(f"{country} {members.source.iloc[0]}")
    is_landfill = (keys == LANDFILL).to_numpy()[books.timeline.ledger.series]
    for row in set(np.flatnonzero(is_landfill & (books.left > 0)).tolist()) - shared:
        books.notes[row].append("no open landfill is known to take it: spread by population")


def _share(books: Books, series: int, source: str, sites: pd.DataFrame) -> set[int]:
    """Share one series in each year, and return the ledger rows that sites took from."""
    policy, weights, shared = books.policy, dict[bytes, Array](), set()
    coverage, is_sharing = policy.coverage.get(source, 1.0), sites.kg.isna().to_numpy()
    opens = is_open(sites, books.years, policy.aftercare_years)
    for column, year in enumerate(books.years):
        serving = {register: policy.register_year(register, year) for register in sites.register.unique()}
        reports = ~is_sharing & (sites.year.isna() | (sites.year == sites.register.map(serving))).to_numpy()
        takes = is_sharing & opens[:, column] & ~_among(sites, sites[reports])
        takes[is_sharing] &= is_current(sites[is_sharing], year)
        for row in (row for row in books.rows(np.array([series]), column) if books.left[row] and takes.any()):
            signature = takes.tobytes() + reports.tobytes()
            if signature not in weights:
                weights[signature] = _weights(sites[takes], sites[reports], policy)
            kg = books.left[row] * coverage * weights[signature]
            if kg.any():
                books.give(row, sites.index[takes].to_numpy(), kg)
                books.left[row] *= 1 - coverage
                rest = f", which cover {coverage:.0%}; the rest is spread" * (coverage < 1)
                books.notes[row].append(f"shared among {np.count_nonzero(kg)} sites{rest}")
                shared.add(int(row))
    return shared


def _weights(sites: pd.DataFrame, reporting: pd.DataFrame, policy: Policy) -> Array:
    """Sites without a capacity take their part of the people; the others divide the rest by capacity.

    A site with a reported emission takes no more, but the people nearest to it are its own.
    """
    capacity, weights = sites.capacity.to_numpy(), np.zeros(len(sites))
    unsized = np.isnan(capacity)
    if unsized.any():
        lon, lat = (np.r_[sites[axis], reporting[axis]] for axis in ("lon", "lat"))
        people = policy.served(sites.country.iloc[0], lon, lat)[: len(sites)]
        weights[unsized] = people[unsized] / people.sum() if people.any() else 0
    if np.nansum(capacity) > 0:
        weights[~unsized] = max(1 - weights.sum(), 0) * capacity[~unsized] / np.nansum(capacity)
    return weights / weights.sum() if weights.any() else weights


def _among(sites: pd.DataFrame, others: pd.DataFrame) -> Array:
    """The same site has the same identifier, or the same position."""
    here, there = (frame.lon.to_numpy() + 1j * frame.lat.to_numpy() for frame in (sites, others))
    return np.isin(here, there) | (sites.id.isin(others.id) & (sites.id != "")).to_numpy()
