"""Emitting sites that close. After the last given total, their emission goes with them."""

import pandas as pd

from gridpcb.schema.columns import NO_FACILITY
from gridpcb.sites.policy import SitePolicy


def with_closures(sites: pd.DataFrame, policy: SitePolicy) -> pd.DataFrame:
    """Set ``gone_from`` on the last report of each site that closes, since that says how much it takes with it."""
    if sites.closed.isna().all():
        return sites
    reports = sites[sites.kg.notna()]
    label = reports.id.where(reports.id != "", reports.name)
    same_site = [reports.facility, label.where(reports.facility == NO_FACILITY, ""), reports.pollutant]
    last_year = reports.year.groupby(same_site).transform("max")
    closed = reports.closed.fillna(reports.closed.groupby(same_site).transform("max").where(reports.year.notna()))
    is_last = reports.year.isna() | (reports.year == last_year)
    gone_from = closed + policy.aftercare_of(reports) + 1
    return sites.assign(gone_from=gone_from[is_last])
