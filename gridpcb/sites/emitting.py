"""Sites with an emission of their own come out of their country's total for that source."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import OTHER, SourceNames, source_key
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed
from gridpcb.estimates.guidebook import PER_PERSON
from gridpcb.sites.allocation import Books, Parcel
from gridpcb.sites.years import is_open
from gridpcb.totals.curves import Series
from gridpcb.totals.decline import Declines

_ROUNDING = 1e-12  # sites of 0.1 and 0.2 kg fill a total of 0.3 kg


@dataclass(frozen=True)
class _Group:
    """The sites of one country, pollutant and source."""

    country: str
    pollutant: str
    source: str
    own: Array  # the series that bear the source's name
    sites: Array
    is_placed: Array
    kg: Array  # by site and year

    def placed(self, column: int) -> Array:
        return self.kg[:, column] * self.is_placed


def take_out(books: Books, sites: pd.DataFrame, declines: Declines) -> None:
    series = books.timeline.series
    families = series.groupby(["country", "pollutant"]).indices
    for (country, pollutant), members in sites.groupby(["country", "pollutant"]):
        family, pools = series.iloc[families.get((country, pollutant), [])], defaultdict(list)
        for source, same in members.groupby("source"):
            pool, own = _pool(books, family, source)
            kg = _yearly(books, same, own if len(own) else pool, family, declines)
            pools[tuple(pool)].append(
                _Group(country, pollutant, source, own, same.index.to_numpy(), same.is_placed.to_numpy(), kg)
            )
        # Sites with no source draw on all that the others leave, so the widest pool comes last.
        for key in sorted(pools, key=len):
            for column in range(len(books.years)):
                rows, matched = books.rows(np.array(key, dtype=int), column), []
                for group in pools[key]:
                    own = books.rows(group.own, column)
                    its = own if len(own) else rows
                    if not books.is_unknown[its].all() if len(its) else key or family.is_inventory.any():
                        matched.append(group)
                    else:
                        _add_unmatched(books, group, column)
                _fit(books, matched, column, rows)


def _own(family: pd.DataFrame, source: str, names: SourceNames) -> pd.Series:
    """The series of the same name; else that of the source's NFR code, those under it, or the lumped leaks."""
    keys, codes = family.source.map(source_key), family.source.map(names.code)
    is_leak = source_key(source).removesuffix("s") in ("capacitor", "transformer", "capacitor leakage")
    choices = (
        keys == source_key(source),
        family.source == names.code(source),
        codes == source,
        (keys == "leaks") & is_leak,
    )
    return next((choice for choice in choices if choice.any()), choices[0])


def _pool(books: Books, family: pd.DataFrame, source: str) -> tuple[Array, Array]:
    """The series that a source's sites are part of, and among them those that stand for that very source."""
    names = books.policy.names
    own = _own(family, source, names)
    pool = own | (family.source == "") | (source == "")
    if family.is_inventory.any() and not (own & ~family.is_inventory).any():
        sector = names.sector(source)
        if source and not sector and not own.any():
            text = f"These sources of sites have no GNFR sector, and count as {OTHER} unless [sectors] gives one"
            books.remarks[text].append(source)
        pool |= family.is_inventory & (family.source.map(lambda name: names.sector(name) or OTHER) == (sector or OTHER))
    return family.index[pool.to_numpy(bool)].to_numpy(), family.index[own.to_numpy(bool)].to_numpy()


def _yearly(books: Books, sites: pd.DataFrame, series: Array, family: pd.DataFrame, declines: Declines) -> Array:
    """Each site's emission in each year of the run. After its own year, it follows its source's total."""
    years, first, kg = books.years, sites.iloc[0], np.zeros((len(sites), len(books.years)))
    key, related = (first.country, first.pollutant, first.source), family.loc[series] if len(series) else family
    last_year = int(related.last_year.max()) if len(related) else int(years[0])
    # A method's own year, such as 1990, says nothing of when a site with no year was measured.
    undated_base = max(last_year, int(years[0])) if related.method.isin(PER_PERSON).any() else last_year
    rule = declines.curve_for(*key)
    keys = sites[["register", "year", "made"]].fillna({"year": 0})
    keys["made"] = keys.made if rule and rule.text.lower().startswith("stock") else ""
    for (register, year, made), members in keys.groupby(list(keys)).indices.items():
        counts = np.array([not year or books.policy.register_year(register, y) == year for y in years])
        base, factors = int(year) or undated_base, np.ones(len(years))
        later = counts & (years > base)
        at_base = np.nansum(books.timeline.column(base)[series]) if len(series) else 0
        if at_base > 0 and not made:
            factors[later] = [np.nansum(books.timeline.column(y)[series]) / at_base for y in years[later]]
        elif later.any():
            factors = declines.factors(Series(*key, max(base, last_year) if len(series) else base, made), years)[0]
        is_there = is_open(sites.iloc[members], years, books.policy.aftercare_years) | (years == year)
        kg[members] = np.outer(sites.kg.to_numpy()[members], factors * counts) * is_there
    return kg


def _add_unmatched(books: Books, group: _Group, column: int) -> None:
    """A site that cannot be placed has no total to stay in here, so its mass is spread by population."""
    if group.kg[:, column].any():
        unplaced = group.kg[~group.is_placed, column].sum()
        _add(books, group, column, group.placed(column), unplaced, "sites with no matching total: added")
        case = f"{group.country} {group.pollutant} {group.source}".strip()
        books.remarks["Sites with no matching total were added to their country's"].append(case)


def _add(books: Books, group: _Group, column: int, kg: Array, spread: float, note: str) -> None:
    key = {"country": group.country, "pollutant": group.pollutant, "source": group.source, "year": books.years[column]}
    books.give(books.add_row(**key, kg=kg.sum() + spread, spread_kg=spread, note=note), group.sites, kg)


def _fit(books: Books, groups: list[_Group], column: int, rows: Array) -> None:
    wanted, available = sum(group.placed(column).sum() for group in groups), books.left[rows].sum()
    is_kept, scale = books.policy.exceed == "keep", 1.0
    if wanted > available * (1 + _ROUNDING):
        note = _excess(books, groups, column, wanted, available)
        if not available:
            for group in (group for group in groups if group.placed(column).any()):
                _add(books, group, column, group.placed(column) * is_kept, 0, note)
            return
        for row in rows[books.left[rows] > 0]:
            books.notes[row].append(note)
        extra = books.left[rows] * (wanted / available - 1) * is_kept
        books.total[rows] += extra
        books.left[rows] += extra
        scale = 1.0 if is_kept else available / wanted
    if wanted:
        _draw(books, groups, column, rows, scale)


def _excess(books: Books, groups: list[_Group], column: int, wanted: float, available: float) -> str:
    """Stop or warn, and return the budget's note."""
    sources, is_kept = listed(group.source for group in groups), books.policy.exceed == "keep"
    case = f"{groups[0].country} {books.years[column]} {groups[0].pollutant} {sources}".strip()
    case += f" ({wanted:.4g} kg against {available:.4g} kg)"
    if books.policy.exceed == "stop":
        raise InputError(
            f"Sites exceed their national total: {case}. Correct them, or use --sites-exceed scale or keep."
        )
    verdict = "are kept, so the total is raised" if is_kept else "were scaled down to it (see --sites-exceed)"
    books.remarks[f"Sites exceed their national total, and {verdict}"].append(case)
    outcome = "kept" if is_kept else "scaled down"
    return f"sites of {wanted:.6g} kg exceed the {available:.6g} kg that they are part of: {outcome}"


def _draw(books: Books, groups: list[_Group], column: int, rows: Array, scale: float) -> None:
    """Each source draws on the rows of its own name; then all draw in proportion on what the pool has left."""
    before, takes = books.left[rows], np.zeros((len(groups), len(rows)))
    for own_only in (True, False):
        for take, group in zip(takes, groups, strict=True):
            offer = books.left[rows] * (np.isin(rows, books.rows(group.own, column)) if own_only else 1)
            if offer.any():
                taken = offer * np.clip((scale * group.placed(column).sum() - take.sum()) / offer.sum(), 0, 1)
                take += taken
                books.left[rows] -= taken
    books.left[rows[books.left[rows] < _ROUNDING * before]] = 0
    for take, group in zip(takes, groups, strict=True):
        if take.any():
            kg = scale * group.placed(column)
            books.parcels.append(Parcel(group.sites[kg > 0], kg[kg > 0], rows[take > 0], take[take > 0] / take.sum()))
