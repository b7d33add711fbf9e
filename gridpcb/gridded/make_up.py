"""What a result is made of: its factors as plain arrays, which a file can hold and give back.

kg(variable, step, cell) = sum over terms of kg x weight(kind, variable) x part(profile, step) x share(row, cell)
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Floats, Integers
from gridpcb.schema.basis import SPREAD_BASIS, How
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

PART_COLUMNS = ["cell", "year", "country", "source", "pollutant", "variable", "site", "basis", "followed", "kg"]


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeParts:
    """The part of a year's mass that falls in each step. Where it follows the temperature, it differs by cell."""

    weights: Floats  # by profile and step; the parts themselves, for a profile that is the same in all cells
    is_by_cell: Integers  # by profile, 0 or 1
    of_months: Floats  # by profile, year of the run and month: the weight of the whole month
    rates: Floats  # by set, month and cell; empty if no profile is by cell
    rates_of_year: Integers  # the set that each year of the run takes
    year_of_step: Integers  # counted among the years of the run
    month_of_step: Integers  # from 0

    def part(self, profile: int, steps: Integers, cells: Integers) -> Floats:
        """For a profile that is by cell, and some steps of one year."""
        year = self.year_of_step[steps[0]]
        rates = self.rates[self.rates_of_year[year]][:, cells]
        by_month = np.bincount(self.month_of_step[steps], self.weights[profile, steps], minlength=12)
        return by_month @ rates / (self.of_months[profile, year] @ rates)

    def in_steps(self, steps: Integers) -> "TimeParts":
        return replace(
            self,
            weights=self.weights[:, steps],
            year_of_step=self.year_of_step[steps],
            month_of_step=self.month_of_step[steps],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class MakeUp:
    """The rows of shares are those of ``spread_shares``, and then those of ``site_shares``."""

    grid: Grid
    axis: TimeAxis
    levels: int  # of height, over which it is summed; 0 for a flat result
    terms: pd.DataFrame  # country, year, source, pollutant, followed, kg (a year), share_row, kind, profile
    spread_shares: sparse.csr_array  # by row and cell
    site_shares: sparse.csr_array  # by row and row of ``sites``
    sites: pd.DataFrame  # name, lon, lat, cell, how: a row for each site on the grid and each way in which it took mass
    weights: pd.DataFrame  # by kind of term, with a column for each variable that adds up
    totals: list[str]  # the variables that are whole pollutants
    times: TimeParts

    def of_countries(self, countries: Collection[str]) -> "MakeUp":
        return replace(self, terms=self.terms[self.terms.country.isin(list(countries))])

    def in_steps(self, steps: Integers) -> "MakeUp":
        axis = replace(self.axis, start=self.axis.start[steps], end=self.axis.end[steps])
        return replace(self, axis=axis, times=self.times.in_steps(steps))

    def mass(self, variable: str, steps: Integers) -> Floats:
        """kg in each cell, over some steps of one year."""
        terms = self._terms_in(variable, steps)
        mass = self._placed(terms, np.zeros(len(terms), int), 1, steps)
        return mass.toarray().reshape(self.grid.shape)

    def mass_by(self, variable: str, year: int, by: Sequence[str]) -> tuple[pd.DataFrame, sparse.csr_array]:
        """The groups that some columns of the terms make, and the kg that the result holds of each in each cell."""
        steps = self._steps_of(year)
        terms = self._terms_in(variable, steps)
        groups = terms.groupby(list(by))
        keys = groups.size().index.to_frame(index=False)
        return keys, self._placed(terms, groups.ngroup().to_numpy(int), len(keys), steps)

    def parts(
        self, cells: Integers, years: Collection[int] | None = None, variables: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The mass of some cells, piece by piece. By default, that of each whole pollutant in every year."""
        pieces = self._pieces(np.unique(cells))
        frames = []
        for year in np.unique(self.axis.years).tolist():
            if years is None or year in years:
                frames += [self._parts_of(variable, year, pieces) for variable in variables or self.totals]
        if not frames:
            return pd.DataFrame(columns=PART_COLUMNS)
        rows = pd.concat(frames, ignore_index=True)
        *key, _ = PART_COLUMNS
        summed = rows.groupby([*key, "site_row"], as_index=False).kg.sum()
        return summed.loc[summed.kg > 0, [*PART_COLUMNS, "site_row"]].reset_index(drop=True)

    def _steps_of(self, year: int) -> Integers:
        return np.flatnonzero(self.axis.years == year)

    @cached_property
    def _terms_by_year(self) -> dict[int, Integers]:
        return self.terms.groupby("year").indices

    def _terms_in(self, variable: str, steps: Integers) -> pd.DataFrame:
        """With the kg of one variable in those steps; or of the year, where the part is yet to be taken by cell."""
        if not len(steps):
            return self.terms.iloc[:0]
        terms = self.terms.iloc[self._terms_by_year.get(self.axis.period(steps[0]).year, [])]
        held = np.where(self.times.is_by_cell, 1, self.times.weights[:, steps].sum(axis=1))
        kg = terms.kg * self.weights[variable].to_numpy()[terms.kind] * held[terms.profile]
        return terms.assign(kg=kg)[kg > 0]

    @cached_property
    def _cell_shares(self) -> sparse.csr_array:
        count = len(self.sites)
        in_cell = sparse.csr_array((np.ones(count), (np.arange(count), self.sites.cell)), (count, self.grid.size))
        return sparse.vstack([self.spread_shares, self.site_shares @ in_cell], format="csr")

    def _placed(self, terms: pd.DataFrame, group: Integers, groups: int, steps: Integers) -> sparse.csr_array:
        def spread(is_chosen: pd.Series) -> sparse.csr_array:
            places = (group[is_chosen], terms.share_row[is_chosen])
            by_row = sparse.csr_array((terms.kg[is_chosen], places), (groups, self._cell_shares.shape[0]))
            return by_row @ self._cell_shares

        is_by_cell = terms.profile.isin(np.flatnonzero(self.times.is_by_cell))
        mass = spread(~is_by_cell)
        for profile in terms.profile[is_by_cell].unique():
            own = spread(terms.profile == profile)
            own.data *= self.times.part(profile, steps, own.indices)
            mass = mass + own
        return mass

    def _pieces(self, cells: Integers) -> pd.DataFrame:
        """What each row of shares puts into some cells: one piece for what is spread, or one for each site."""
        spread = self.spread_shares[:, cells].tocoo()
        of_spread = pd.DataFrame({"share_row": spread.row, "cell": cells[spread.col], "share": spread.data})
        chosen = np.flatnonzero(self.sites.cell.isin(cells))
        at_sites = self.site_shares[:, chosen].tocoo()
        sites = self.sites.iloc[chosen[at_sites.col]]
        of_sites = pd.DataFrame(
            {
                "share_row": self.spread_shares.shape[0] + at_sites.row,
                "cell": sites.cell.to_numpy(),
                "share": at_sites.data,
                "site": sites.name.to_numpy(dtype=object),
                "site_row": chosen[at_sites.col],
                "basis": np.array([how.basis for how in How], dtype=object)[sites.how],
                "how": np.array([how.text for how in How], dtype=object)[sites.how],
            }
        )
        of_spread = of_spread.assign(site="", site_row=-1, basis=SPREAD_BASIS, how="")
        return pd.concat([of_spread, of_sites], ignore_index=True)

    def _parts_of(self, variable: str, year: int, pieces: pd.DataFrame) -> pd.DataFrame:
        steps = self._steps_of(year)
        rows = self._terms_in(variable, steps).merge(pieces, on="share_row")
        kg = (rows.kg * rows.share).to_numpy(float, copy=True)
        for profile in np.flatnonzero(self.times.is_by_cell).tolist():
            is_own = (rows.profile == profile).to_numpy()
            kg[is_own] *= self.times.part(profile, steps, rows.cell.to_numpy(int)[is_own])
        return rows.assign(variable=variable, kg=kg, followed=rows.followed.where(rows.site_row < 0, rows.how))
