"""The years in which a register shows each facility to be there."""

import numpy as np
import pandas as pd

from gridpcb.core.errors import listed, warn
from gridpcb.schema.columns import OTHER_POLLUTANT
from gridpcb.sites.years import RegisterYears, is_report


def facility_lives(sites: pd.DataFrame, register_years: RegisterYears, patience: float) -> pd.DataFrame:
    """By facility: its ``first`` and ``last`` year.

    One that is there near an end of its register is taken to be there beyond that end too, so its year is infinite.
    """
    reports = sites[is_report(sites)]
    known = register_years.by_register
    register_first = reports.register.map({register: years[0] for register, years in known.items()})
    register_last = reports.register.map({register: years[-1] for register, years in known.items()})
    first = reports.year.mask(reports.year <= register_first + patience, -np.inf)
    last = reports.year.mask(reports.year >= register_last - patience, np.inf)
    return pd.DataFrame({"first": first.groupby(reports.facility).min(), "last": last.groupby(reports.facility).max()})


def warn_of_lives(sites: pd.DataFrame, lives: pd.DataFrame, register_years: RegisterYears, years: list[int]) -> None:
    """Say where a run reaches beyond the registers, and which emitters are taken to have closed."""
    emitting = sites[is_report(sites) & (sites.pollutant != OTHER_POLLUTANT)]
    early = []
    late = []
    for register, country in emitting.groupby("register").country.first().items():
        known = register_years.by_register[register]
        if years[0] < known[0]:
            early.append(f"{country} {known[0]}".strip())
        if years[-1] > known[-1]:
            late.append(f"{country} {known[-1]}".strip())
    if early:
        warn(f"Before their register begins ({listed(early)}), sites report nothing, and are allocated their part.")
    if late:
        warn(f"After their register ends ({listed(late)}), the sites of its last year keep their part.")
    closed = emitting.name[(emitting.kg > 0) & (emitting.facility.map(lives["last"]) < years[-1])]
    if len(closed):
        warn(
            f"These sites left their register years before its end, and are taken to have closed: {listed(closed, 4)}."
        )
