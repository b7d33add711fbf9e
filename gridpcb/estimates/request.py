"""What an estimate is asked for, and what it answers with."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

SITE_COLUMNS = ["name", "lon", "lat", "country", "year", "source", "pollutant", "emission"]


@dataclass(frozen=True, kw_only=True)
class EstimateRequest:
    """The run that an estimate is made for."""

    years: list[int]
    default_countries: list[str]  # for an estimate per person, where the user named none
    with_base_years: bool = False  # whether the years that a decline starts from are needed too


class EstimateTables(NamedTuple):
    """The sites are part of the totals."""

    totals: pd.DataFrame
    sites: pd.DataFrame


def without_sites(totals: pd.DataFrame) -> EstimateTables:
    return EstimateTables(totals=totals, sites=pd.DataFrame(columns=SITE_COLUMNS))
