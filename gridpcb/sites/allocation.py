"""Keep account of the annual totals while sites are subtracted from them, and make the resulting table of sites."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import in_kg, listed, warn
from gridpcb.schema.columns import ANNUAL_TOTALS, SCALED, TOTAL_KEY, AllocationMethod
from gridpcb.schema.status import FROM_LAST_REPORTS, Origin, as_given, with_status
from gridpcb.schema.tables import REPORTED_IN, SITE_COLUMNS
from gridpcb.totals.time_series import TimeSeries, joined, portion, with_notes

# --- Allocation of annual totals to sites


ROUNDING = 1e-12  # sites of 0.1 and 0.2 kg fill a total of 0.3 kg
_NO_ROW = -1
_IS_SCALED = np.array([how.basis == SCALED for how in AllocationMethod])
IS_SITES_OWN = np.array([how.is_sites_own for how in AllocationMethod])


@dataclass(frozen=True, kw_only=True)
class SiteAllocation:
    """A site allocation holds some sites' emissions in one year, and the annual totals they are subtracted from."""

    sites: Integers  # rows of the table of sites
    kg: Floats  # of each site
    how: Integers  # each site's AllocationMethod; either all of these count as sites in the budget, or none does
    source: str  # the sites' own
    rows: Integers
    parts: Floats  # the fraction of the sites' mass that comes from each row
    reported_kg: Floats | None = None  # each site's own figure, if any of them has been scaled


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """An allocation holds the annual totals, each divided into point mass at sites and area mass to be spread."""

    annual_totals: pd.DataFrame
    site_allocations: list[SiteAllocation]
    forgone: list[SiteAllocation]  # what closed sites have taken out of the totals
    given_kg: Floats  # by annual total: the total before sites were added to it
    site_kg: Floats  # by annual total and AllocationMethod
    zone_kg: Floats  # area mass, by annual total and zone. Zone 0 is the whole country; measures may add others

    def with_new_totals(self, notes: Mapping[int, str]) -> "Allocation":
        """Return the allocation in which each row with a note gets that note, and its area and point mass as total."""
        if not notes:
            return self
        annual_totals = self.annual_totals
        is_changed = annual_totals.index.isin(list(notes))
        kg = annual_totals.kg.mask(is_changed, annual_totals.spread_kg + self.site_kg.sum(axis=1))
        given_part = np.divide(
            self.given_kg, annual_totals.kg, out=np.ones(len(annual_totals)), where=annual_totals.kg > 0
        )
        given_kg = np.where(is_changed, kg * given_part, self.given_kg)
        return replace(
            self,
            annual_totals=annual_totals.assign(kg=kg, note=with_notes(annual_totals.note, notes)),
            given_kg=given_kg,
        )

    def with_projection(self, rows: Iterable[int], projection: str) -> "Allocation":
        """Return the allocation in which some rows count as projected, by something that is no rule of decline."""
        texts = with_notes(self.annual_totals.projection, dict.fromkeys(rows, projection))
        return replace(self, annual_totals=with_status(self.annual_totals.assign(projection=texts)))

    def with_notes_on_sites(self) -> "Allocation":
        """Return the allocation in which each row's note says which part of it lies at sites, and why.

        Call this once the totals are final.
        """
        notes = _notes_on_sites(self.site_kg, self.annual_totals.kg.to_numpy())
        return replace(self, annual_totals=self.annual_totals.assign(note=with_notes(self.annual_totals.note, notes)))


@dataclass(kw_only=True)
class _AddedRow:
    number: int
    kg: float = 0.0
    spread_kg: float = 0.0


class Allocator:
    """An allocator tracks what is left of each annual total while sites are subtracted from it.

    ``total`` and ``left`` are in kg, by row of the annual totals; an unknown total counts as 0. Rows for sites with no
    total are added after the others.
    """

    def __init__(self, time_series: TimeSeries, years: list[int]) -> None:
        annual_totals = time_series.annual_totals
        self.time_series = time_series
        self.years = np.array(years)
        self.is_unknown = annual_totals.kg.isna().to_numpy()
        self.total = np.nan_to_num(annual_totals.kg.to_numpy())
        self.left = self.total.copy()
        self._site_allocations: list[SiteAllocation] = []
        self._forgone: list[SiteAllocation] = []
        self._notes: dict[int, list[str]] = defaultdict(list)
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self._added: dict[tuple[str, str, str, int, str], _AddedRow] = {}
        self._sources = annual_totals.source.to_numpy(dtype=object)
        self._row_of = np.full((len(time_series.series), len(years)), _NO_ROW)
        self._row_of[annual_totals.series, np.searchsorted(years, annual_totals.year)] = annual_totals.index

    def rows(self, series: Integers, year_index: int) -> Integers:
        """Return the rows of the annual totals that some series have in the year at ``year_index``."""
        rows = self._row_of[series, year_index]
        return rows[rows != _NO_ROW]

    def has_anything_left(self) -> Mask:
        """Return, for each series, whether it has mass left in any year."""
        return np.bincount(self.time_series.annual_totals.series, self.left, len(self.time_series.series)) > 0

    def take(self, rows: Integers, need: float) -> Floats:
        """Subtract up to ``need`` kg from some rows in proportion to what they have left, and return each one's kg."""
        offer = self.left[rows]
        if not offer.any():
            return offer
        taken = offer * np.clip(need / offer.sum(), 0, 1)
        self.left[rows] -= taken
        return taken

    def give(
        self,
        *,
        sites: Integers,
        kg: Floats,
        how: AllocationMethod | Integers,
        source: str,
        rows: Integers,
        taken: Floats,
        reported_kg: Floats | None = None,
    ) -> None:
        """Record that sites emit ``kg``, which comes out of ``rows`` in the proportions of ``taken``."""
        self._site_allocations += _site_allocations(sites, kg, how, source, rows, taken, reported_kg)

    def forgo(self, *, sites: Integers, kg: Floats, source: str, rows: Integers, taken: Floats) -> None:
        """Record that ``kg``, which came out of ``rows`` in the proportions of ``taken``, left with closed sites."""
        self._forgone += _site_allocations(sites, kg, AllocationMethod.FROM_LAST_REPORT, source, rows, taken, None)

    def give_part(
        self, row: int, sites: Integers, parts: Floats, how: AllocationMethod, source: str | None = None
    ) -> None:
        """Give each site its part of what a row has left. Their source is the row's, unless they have their own."""
        kg = self.left[row] * parts
        rest = 1 - parts.sum()
        if rest < ROUNDING:
            rest = 0
        self.left[row] *= rest
        source = source or self._sources[row]
        self.give(sites=sites, kg=kg, how=how, source=source, rows=np.array([row]), taken=np.ones(1))

    def add_row(
        self, *, country: str, pollutant: str, source: str, year: int, kg: float, spread_kg: float, note: str
    ) -> int:
        """Add mass to the extra annual total with this key and note, which is made if new, and return its row."""
        key = (country, pollutant, source, year, note)
        added = self._added.setdefault(key, _AddedRow(number=len(self.total) + len(self._added)))
        added.kg += kg
        added.spread_kg += spread_kg
        return added.number

    def note(self, row: int, text: str) -> None:
        """Add a text to the note that one row has in the budget."""
        self._notes[row].append(text)

    def remark(self, text: str, case: str) -> None:
        """Keep a case for a warning that names all of its cases at once."""
        self._remarks[text].append(case)

    def close(self) -> Allocation:
        """Return the finished allocation, with the totals lowered for closed sites, and issue the gathered warnings."""
        for text, cases in self._remarks.items():
            warn(f"{text}: {listed(cases, 5)}.")
        notes = {row: joined(*texts) for row, texts in self._notes.items()}
        annual_totals = self.time_series.annual_totals
        annual_totals = annual_totals.assign(
            kg=self.total, spread_kg=self.left, note=with_notes(annual_totals.note, notes)
        )
        given_kg = np.nan_to_num(self.time_series.annual_totals.kg.to_numpy())
        if self._added:
            annual_totals = pd.concat([annual_totals, self._added_rows()], ignore_index=True)
            given_kg = np.append(given_kg, np.zeros(len(self._added)))
        whole = Allocation(
            annual_totals=ANNUAL_TOTALS.conform(annual_totals),
            site_allocations=self._site_allocations,
            forgone=self._forgone,
            given_kg=given_kg,
            site_kg=kg_at_sites(self._site_allocations, len(annual_totals)),
            zone_kg=annual_totals.spread_kg.to_numpy(float)[:, None],
        )
        forgone = kg_at_sites(self._forgone, len(annual_totals)).sum(axis=1)
        closures = {
            row: f"{in_kg(forgone[row])} less for sites that closed" for row in np.flatnonzero(forgone).tolist()
        }
        is_carried_on = (annual_totals.origin == Origin.SITES) & (
            whole.site_kg[:, AllocationMethod.FROM_LAST_REPORT] > 0
        )
        return whole.with_new_totals(closures).with_projection(annual_totals.index[is_carried_on], FROM_LAST_REPORTS)

    def _added_rows(self) -> pd.DataFrame:
        rows = pd.DataFrame(list(self._added), columns=[*TOTAL_KEY, "note"])
        kg = [row.kg for row in self._added.values()]
        spread_kg = [row.spread_kg for row in self._added.values()]
        return ANNUAL_TOTALS.filled(as_given(rows.assign(kg=kg, spread_kg=spread_kg), Origin.SITES))


def _site_allocations(
    sites: Integers,
    kg: Floats,
    how: AllocationMethod | Integers,
    source: str,
    rows: Integers,
    taken: Floats,
    reported_kg: Floats | None,
) -> list[SiteAllocation]:
    """Return the one site allocation of the sites that emit and the rows that give, or none if there are none."""
    emits = kg > 0
    gives = taken > 0
    if not (emits.any() and gives.any()):
        return []
    if reported_kg is not None:
        reported_kg = reported_kg[emits]
    site_allocation = SiteAllocation(
        sites=sites[emits],
        kg=kg[emits],
        how=np.full(kg.shape, how, np.int8)[emits],
        source=source,
        rows=rows[gives],
        parts=taken[gives] / taken.sum(),
        reported_kg=reported_kg,
    )
    return [site_allocation]


def kg_at_sites(site_allocations: list[SiteAllocation], rows: int) -> Floats:
    """Return the point mass in kg, shaped (rows of the annual totals, allocation methods)."""
    at_sites = np.zeros((rows, len(AllocationMethod)))
    for site_allocation in site_allocations:
        at_sites[site_allocation.rows] += np.outer(
            site_allocation.parts, np.bincount(site_allocation.how, site_allocation.kg, len(AllocationMethod))
        )
    return at_sites


def _notes_on_sites(site_kg: Floats, total_kg: Floats) -> dict[int, str]:
    notes: dict[int, str] = {}
    for row, how in np.argwhere(site_kg > 0).tolist():
        part = site_kg[row, how] / total_kg[row]
        notes[row] = joined(notes.get(row, ""), portion(part, AllocationMethod(how).note))
    return notes


# --- The output's table of sites


def site_table(allocation: Allocation, sites: pd.DataFrame, source_names: SourceNames) -> pd.DataFrame:
    """Return a table of kg, with a row per site, pollutant, source and allocation method, and a column per year.

    A year in which any site was scaled has one more column, with the figures that those sites reported.
    """
    annual_totals = allocation.annual_totals
    site_allocations = allocation.site_allocations
    first_rows = [site_allocation.rows[0] for site_allocation in site_allocations]
    years, year_of_row = np.unique(annual_totals.year, return_inverse=True)
    pollutant_of_row, pollutants = pd.factorize(annual_totals.pollutant)
    keys = pd.DataFrame(
        {
            "pollutant": pollutant_of_row[first_rows],
            "source": [site_allocation.source for site_allocation in site_allocations],
        }
    )
    kind_of_site_allocation = keys.groupby(list(keys)).ngroup().to_numpy()
    kinds = keys.drop_duplicates().sort_values(list(keys))

    # Each possible row of the table has a number, and those that took mass are kept in that order.
    shape = (len(sites), len(kinds), len(AllocationMethod))
    took_mass = np.zeros(shape, bool)
    for site_allocation, kind in zip(site_allocations, kind_of_site_allocation, strict=True):
        took_mass[site_allocation.sites, kind, site_allocation.how] = True
    numbers = np.flatnonzero(took_mass)
    kg = np.zeros((len(numbers), len(years)))
    reported: dict[int, Floats] = defaultdict(lambda: np.full(len(numbers), np.nan))
    for site_allocation, kind, year_index in zip(
        site_allocations, kind_of_site_allocation, year_of_row[first_rows], strict=True
    ):
        rows = np.searchsorted(numbers, np.ravel_multi_index((site_allocation.sites, kind, site_allocation.how), shape))
        kg[rows, year_index] += site_allocation.kg
        is_scaled = _IS_SCALED[site_allocation.how]
        if site_allocation.reported_kg is not None and is_scaled.any():
            reported[years[year_index]][rows[is_scaled]] = site_allocation.reported_kg[is_scaled]

    site, kind, how = np.unravel_index(numbers, shape)
    names = sites.iloc[site].assign(
        source=kinds.source.to_numpy()[kind],
        pollutant=pollutants[kinds.pollutant.to_numpy()[kind]],
        basis=np.array([one.basis for one in AllocationMethod], dtype=object)[how],
        how=np.array([one.text for one in AllocationMethod], dtype=object)[how],
    )
    sectors = {source: source_names.common_sector(source) or "" for source in kinds.source.unique()}
    names = names.assign(sector=names.source.map(sectors), fuel=names.burns)
    masses = pd.DataFrame(kg, columns=years.astype(str))
    figures = pd.DataFrame({f"{REPORTED_IN}{year}": reported[year] for year in sorted(reported)})
    return pd.concat([names[SITE_COLUMNS].reset_index(drop=True), masses, figures], axis=1)
