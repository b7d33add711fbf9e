"""The choices that govern how sites meet totals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import LANDFILL, LANDFILL_CODE, SourceNames
from gridpcb.core.arrays import Integers, Mask
from gridpcb.core.errors import listed, warn
from gridpcb.sites.factors import PlacementFactors
from gridpcb.sites.years import RegisterYears, is_open


@dataclass(frozen=True, kw_only=True)
class SitePolicy:
    exceed: Literal["scale", "keep", "stop"]  # what to do where sites exceed their total
    coverage: Mapping[str, float]  # by source, the part of a total that sites without emissions share
    aftercare_years: int
    names: SourceNames
    factors: PlacementFactors
    register_years: RegisterYears
    activities: Activities | None  # None with placement by population, where a facility is part of its whole sector

    def is_emitting(self, sites: pd.DataFrame, years: Integers) -> Mask:
        """By site and year: while a site is open, and through the aftercare of a landfill."""
        return is_open(sites, years, self.aftercare_of(sites))

    def aftercare_of(self, sites: pd.DataFrame) -> Integers:
        """The years for which each site emits after it has closed."""
        return self.aftercare_years * self._is_landfill(sites).astype(int)

    def warn_of_no_aftercare(self, sites: pd.DataFrame, years: Integers) -> None:
        """Landfills may stand under a name that does not show what they are."""
        if not self.aftercare_years:
            return
        would_emit = is_open(sites, years, self.aftercare_years) & ~self.is_emitting(sites, years)
        sources = sites.source[would_emit.any(axis=1)]
        if len(sources):
            warn(
                f"Aftercare is for landfills, so the closed sites of {listed(map(repr, sources))} have none. If they "
                f"are landfills, name their source {LANDFILL!r}, or give it the code {LANDFILL_CODE} under [sectors]."
            )

    def _is_landfill(self, sites: pd.DataFrame) -> Mask:
        sources = sites.source.unique()
        landfills = [name for name in sources if self.names.code(name) == LANDFILL_CODE or LANDFILL in name.casefold()]
        return sites.source.isin(landfills).to_numpy()
