"""Tell whether each year's totals are given, filled in or projected, and how much is Tier 1 or the mass balance."""

import json
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from gridpcb.core.arrays import Integers
from gridpcb.schema.estimate_methods import MASS_BALANCE
from gridpcb.schema.status import Origin, Status, budget_with_status, estimate_methods
from gridpcb.schema.tables import RESIDUE, percent

STATUS_SHARES = "gridpcb_standing"  # an attribute of a comparison, which has no budget to read it from
GIVEN = ""
PROJECTED = "projected"
PARTLY_PROJECTED = "partly projected"
FILLED = "filled in"
MEANINGS = {
    PROJECTED: "This is a projection: totals were declined, held or cut",
    PARTLY_PROJECTED: "This is partly a projection: some totals were declined, held or cut",
    FILLED: "This year has no totals of its own: they were interpolated, or held from a later year",
}
MODELLED = "A modelled estimate (mass balance), not reported: a country's emission can be out by a factor of ten."
_COLUMNS = ["pollutant", "year", "projected", "filled", "tier1", "modelled"]
_MOST = 0.5
_SOME = 0.01


@dataclass(frozen=True)
class DataStatus:
    """A data status says how firm the totals of each pollutant and year are.

    ``parts`` has a row for each, with the fractions (0 to 1) that are ``projected``, ``filled`` in, from ``tier1``,
    and ``modelled`` by the mass balance.
    """

    parts: pd.DataFrame
    says_tier1: bool = False  # for a Dataset that has lost its budget

    @classmethod
    def of(cls, *datasets: xr.Dataset) -> "DataStatus":
        """Return the status of one or more Datasets. Several results are as firm as the least firm."""
        rows = [row for dataset in datasets for row in _rows(dataset)]
        parts = pd.DataFrame(rows, columns=_COLUMNS)
        says_tier1 = any("tier1" in estimate_methods(dataset) for dataset in datasets)
        return cls(parts=parts.groupby(["pollutant", "year"], as_index=False).max(), says_tier1=says_tier1)

    @classmethod
    def of_rows(cls, budget: pd.DataFrame) -> "DataStatus":
        """Return the status of some rows of a budget."""
        return cls(parts=_parts(budget))

    def as_attribute(self) -> str:
        """Return the fractions as JSON, for the ``STATUS_SHARES`` attribute of a comparison."""
        return json.dumps(self.parts.to_dict("records"))

    def for_pollutant(self, pollutant: str | None) -> "DataStatus":
        """Return the status with only the rows of one pollutant."""
        return DataStatus(parts=self.parts[self.parts.pollutant == pollutant], says_tier1=self.says_tier1)

    def kinds(self, years: Integers | list[int]) -> list[str]:
        """Return a label for each of the years: GIVEN, FILLED, PARTLY_PROJECTED or PROJECTED."""
        by_year = {row.year: _kind(row.projected, row.filled) for row in self.parts.itertuples()}
        return [by_year.get(year, GIVEN) for year in years]

    def kind(self, years: list[int]) -> str:
        """Return the label for the mean of some years.

        If their labels differ, it is PARTLY_PROJECTED where any year is at least partly projected, and otherwise GIVEN.
        """
        kinds = set(self.kinds(years))
        if len(kinds) == 1:
            return kinds.pop()
        if kinds & {PROJECTED, PARTLY_PROJECTED}:
            return PARTLY_PROJECTED
        return GIVEN

    def is_rough(self, years: Integers | list[int]) -> bool:
        """Return whether at least half of the mass is the Tier 1 estimate, on average over these years."""
        return self._part("tier1", years) >= _MOST

    def caveat(self, years: Integers | list[int]) -> str:
        """Return a line each on Tier 1 and the mass balance if any of these years rests on it, and otherwise ""."""
        return "\n".join(filter(None, [self._on_tier1(years), self._on_mass_balance(years)]))

    def _on_mass_balance(self, years: Integers | list[int]) -> str:
        part = self._part("modelled", years)
        if part > 1 - RESIDUE:
            return MODELLED
        if part > 0:
            return f"Partly a modelled estimate: {percent(part)} of the mass is from the mass balance of PCB."
        return ""

    def _on_tier1(self, years: Integers | list[int]) -> str:
        part = self._part("tier1", years)
        if part > 1 - RESIDUE:
            return "A rough estimate (Tier 1): one factor per person. Reported totals can differ twentyfold or more."
        if part > 0:
            return f"Partly a rough estimate: {percent(part)} of the mass is Tier 1, from one factor per person."
        if self.parts.empty and self.says_tier1:
            return "Some or all of this is a rough estimate (Tier 1), from one factor per person."
        return ""

    def _part(self, column: str, years: Integers | list[int]) -> float:
        """Return the mean of one fraction over these years, or 0 if it is not known."""
        parts = self.parts[column][self.parts.year.isin(years)].dropna()
        if parts.empty:
            return 0
        return float(parts.mean())


def is_tier1(budget: pd.DataFrame) -> pd.Series:
    """Return whether each row of a budget is a Tier 1 estimate."""
    return budget.method == "tier1"


def _kind(projected: float, filled: float) -> str:
    if projected >= _MOST:
        return PROJECTED
    if filled >= _MOST:
        return FILLED
    if projected >= _SOME:
        return PARTLY_PROJECTED
    return GIVEN


def _rows(dataset: xr.Dataset) -> list[dict[str, object]]:
    """Return the fractions as records, from a comparison's attribute or else from the budget."""
    if STATUS_SHARES in dataset.attrs:
        return json.loads(dataset.attrs[STATUS_SHARES])
    budget = budget_with_status(dataset)
    if budget is None:
        return []
    return _parts(budget).to_dict("records")


def _parts(budget: pd.DataFrame) -> pd.DataFrame:
    """Return the fractions that are projected, filled in, Tier 1 and modelled, by pollutant and year.

    For the first two, a series weighs as its largest year does, so that one which a control measure took to zero still
    counts as projected. The other two are of the mass on the grid.
    """
    is_added = budget.origin == Origin.SITES
    is_projected = budget.status == Status.PROJECTED
    is_filled = budget.status.isin([Status.INTERPOLATED, Status.HELD])
    is_beside_totals = is_added & (~is_added).groupby(budget.pollutant).transform("any")
    largest = budget.groupby(["country", "pollutant", "source"]).total_kg.transform("max")
    weight = largest.mask(is_beside_totals, 0)
    on_grid = budget.area_kg + budget.sites_kg
    chosen = {
        "projected": weight.where(is_projected, 0),
        "filled": weight.where(is_filled, 0),
        "tier1": on_grid.where(is_tier1(budget), 0),
        "modelled": on_grid.where(budget.method == MASS_BALANCE, 0),
    }
    table = budget[["pollutant", "year"]].assign(weight=weight, on_grid=on_grid, **chosen)
    sums = table.groupby(["pollutant", "year"], as_index=False).sum()
    parts = sums.assign(
        projected=sums.projected / sums.weight,
        filled=sums.filled / sums.weight,
        tier1=sums.tier1 / sums.on_grid,
        modelled=sums.modelled / sums.on_grid,
    )
    return parts[_COLUMNS]
