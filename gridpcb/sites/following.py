"""A site's emission in each year of a run. After its own year, it follows its source's total."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.schema.estimate_methods import PER_PERSON
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.years import by_site
from gridpcb.totals.curves import Series, Stock
from gridpcb.totals.decline import Declines
from gridpcb.totals.timeline import Timeline

_UNDATED = math.inf  # unlike NaN, it equals itself, and sorts last


class Yearly(NamedTuple):
    """By site and year."""

    kg: Floats
    is_as_reported: Mask
    is_gone: Mask  # the site has closed, and its kg are what it takes out of the total by that


@dataclass(frozen=True, kw_only=True)
class Follower:
    timeline: Timeline
    declines: Declines
    policy: SitePolicy
    years: Integers

    def yearly(self, sites: pd.DataFrame, followed: Integers, family: pd.DataFrame) -> Yearly:
        """For sites of one country, pollutant and source. ``followed`` are their total's series."""
        related = family
        if len(followed):
            related = family.loc[followed]
        first = sites.iloc[0]
        source = Series(
            country=first.country, pollutant=first.pollutant, source=first.source, base=self._last_year(related)
        )
        kg = np.zeros((len(sites), len(self.years)))
        is_as_reported = np.zeros(kg.shape, bool)
        is_gone = self._is_gone(sites, followed, source.base)
        is_emitting = self.policy.is_emitting(sites, self.years)
        reported_kg = sites.kg.to_numpy()
        serving = self.policy.register_years.serving_each(sites.register.to_numpy(), self.years)
        for (_, year, made), members in self._cohorts(sites, source).items():
            if year == _UNDATED:
                measured = self._year_of_undated(related)
                counts = np.ones(len(self.years), bool)
            else:
                measured = int(year)
                counts = serving[members[0]] == measured
            is_needed = counts | is_gone[members].any(axis=0)
            factors = self._factors(replace(source, made=made), followed, measured, is_needed)
            is_there = is_emitting[members] | (self.years == year)
            kg[members] = np.outer(reported_kg[members], factors) * ((counts & is_there) | is_gone[members])
            is_own_year = (year == _UNDATED) | (self.years == year)
            is_as_reported[members] = is_own_year & (factors == 1)
        kg[self.years > by_site(sites.until)] = 0
        return Yearly(kg=kg, is_as_reported=is_as_reported, is_gone=is_gone)

    def _is_gone(self, sites: pd.DataFrame, followed: Integers, last_given: int) -> Mask:
        """By site and year. Only a site that still emitted in the last given year is part of the total that goes on."""
        gone_from = by_site(sites.gone_from)
        was_in_total = (gone_from > last_given) & ~(by_site(sites.opened) > last_given)
        has_total = len(followed) > 0
        is_after_report = ~(by_site(sites.year) >= self.years)
        is_gone = (self.years >= gone_from) & is_after_report
        return is_gone & was_in_total & has_total & by_site(sites.is_placed)

    def _cohorts(self, sites: pd.DataFrame, source: Series) -> dict[tuple[int, float, str], Integers]:
        """The sites that rise and fall together. The year made tells them apart only where stock retires."""
        curve = self.declines.curve_for(source.country, source.pollutant, source.source)
        made = [""] * len(sites)
        if isinstance(curve, Stock):
            made = sites.made.tolist()
        years = sites.year.fillna(_UNDATED).tolist()
        members = defaultdict(list)
        for number, key in enumerate(zip(sites.register.tolist(), years, made, strict=True)):
            members[key].append(number)
        return {key: np.array(members[key]) for key in sorted(members)}

    def _last_year(self, related: pd.DataFrame) -> int:
        if related.empty:
            return int(self.years[0])
        return int(related.last_year.max())

    def _year_of_undated(self, related: pd.DataFrame) -> int:
        """A site with no year is as recent as its totals. But a method's own year, such as 1990, does not count."""
        last_year = self._last_year(related)
        if related.method.isin(PER_PERSON).any():
            return max(last_year, int(self.years[0]))
        return last_year

    def _factors(self, source: Series, followed: Integers, measured: int, counts: Mask) -> Floats:
        """On the measured emission: in step with the total, or with none to follow, by the rule of decline."""
        factors = np.ones(len(self.years))
        is_later = counts & (self.years > measured)
        if not is_later.any():
            return factors
        total_then = self.timeline.sum_in(measured, followed)
        if total_then > 0 and not source.made:
            factors[is_later] = [self.timeline.sum_in(year, followed) / total_then for year in self.years[is_later]]
            return factors
        base = measured
        if len(followed):
            base = max(measured, source.base)
        return self.declines.apply(replace(source, base=base), self.years).factors
