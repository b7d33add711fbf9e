"""Setting estimates beside each other and beside reported totals, so that nothing counts twice."""

from itertools import combinations

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import nfr_code, official_sector
from gridpcb.core.errors import InputError, listed, warn

# What each method's rows account for. Two rows that share an entry would count one emission twice.
_COVERS = {
    ("tier1", PCB): {"leaks", "fragmentisers"},
    ("tier1", HG): {"products"},
    ("detailed", PCB): {"leaks"},
    ("mercury", HG): {"products"},
}


def refuse_alternatives(totals: pd.DataFrame) -> None:
    """Estimates by two methods that account for the same emission."""
    estimated = totals[totals.method != ""].drop_duplicates(["country", "pollutant", "source", "method"])
    for (country, pollutant), rows in estimated.groupby(["country", "pollutant"]):
        for a, b in combinations(rows.itertuples(), 2) if rows.method.nunique() > 1 else ():
            first, second = (_COVERS.get((row.method, pollutant), {row.source}) for row in (a, b))
            if a.method != b.method and first & second:
                raise InputError(
                    f"The methods {a.method!r} and {b.method!r} both estimate {pollutant} from "
                    f"{listed(first & second)} in {country}, which would count it twice. Keep one, or limit each by "
                    "countries, pollutants or sources."
                )


def refuse_estimates_of_reported(totals: pd.DataFrame) -> None:
    estimated = totals[totals.method != ""].drop_duplicates(["country", "pollutant", "source"])
    clash = estimated[~is_gap(estimated, totals[totals.method == ""], "sources")]
    if len(clash):
        row = clash.iloc[0]
        raise InputError(
            f"{row.country} has a reported total that covers {row.pollutant} from {row.source}, and a {row.method} "
            "estimate of it too. Keep one, or use an [estimate] block, which fills only the gaps."
        )


def is_gap(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str) -> np.ndarray:
    """Whether nothing reported stands for each estimated row."""
    known, unknown = (
        set(reported.loc[rows, ["country", "pollutant", "source"]].itertuples(index=False, name=None))
        for rows in (reported.kg.notna(), reported.kg.isna())
    )
    known_codes, reporting = {(c, p, nfr_code(source)) for c, p, source in known}, {key[:2] for key in known}

    def gap(country: str, pollutant: str, source: str) -> bool:
        names = {(country, pollutant, name) for name in (nfr_code(source), official_sector(nfr_code(source)), "")}
        if (country, pollutant, source) in unknown and (country, pollutant, source) not in known:
            return True
        if names & known_codes:
            return False
        return fill == "sources" or (country, pollutant) not in reporting or bool(names & unknown)

    return np.array(list(map(gap, estimated.country, estimated.pollutant, estimated.source)), dtype=bool)


def filling_gaps(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str) -> np.ndarray:
    gap = is_gap(estimated, reported, fill)
    if not gap.all():
        unused = estimated[~gap]
        warn(
            f"Reported totals come first, so the {unused.method.iloc[0]} estimate is not used for "
            f"{listed(unused.country + ' ' + unused.pollutant + ' ' + unused.source)}."
        )
    return gap


def is_filled(reported: pd.DataFrame, estimated: pd.DataFrame) -> np.ndarray:
    """The unknown rows (NE, C) that an estimate now stands in for."""
    keys = set(zip(estimated.country, estimated.pollutant, estimated.source.map(nfr_code), strict=True))
    rows = zip(reported.country, reported.pollutant, reported.source, reported.kg.isna(), strict=True)
    whole = {key[:2] for key in keys}
    return np.array(
        [unknown and ((c, p, nfr_code(s)) in keys or (not s and (c, p) in whole)) for c, p, s, unknown in rows], bool
    )
