"""The choices that govern how sites meet totals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import SourceNames
from gridpcb.sites.years import RegisterYears


@dataclass(frozen=True, kw_only=True)
class SitePolicy:
    exceed: Literal["scale", "keep", "stop"]  # what to do where sites exceed their total
    coverage: Mapping[str, float]  # by source, the part of a total that sites without emissions share
    aftercare_years: int
    names: SourceNames
    register_years: RegisterYears
    activities: Activities | None  # None with placement by population, where a facility is part of its whole sector
