"""Record in the table ``status`` whether each total is reported, estimated, interpolated or projected."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridpcb.schema.columns import STATUS
from gridpcb.schema.tables import table_of

if TYPE_CHECKING:
    import xarray as xr

ESTIMATE_METHODS = "gridpcb_estimate_methods"  # a global attribute, which outlasts the tables
# Entries of the column ``projection``, beside the rules of decline.
BY_MEASURES = "measures"
FROM_LAST_REPORTS = "the sites' last reports"


class Status:
    """A status, the value of the column ``status``, says how the total of one year was arrived at."""

    REPORTED = "reported"
    ESTIMATED = "estimated"
    BACKGROUND = "background"  # summed from a gridded inventory
    UNKNOWN = "unknown"  # not estimated, or confidential
    INTERPOLATED = "interpolated"
    HELD = "held"  # at the level of a later year
    PROJECTED = "projected"  # declined, phased out, changed by a measure, or held after the last given year


class Origin:
    """An origin, the value of the column ``origin``, says what a total's series rests on."""

    TOTALS = "totals"
    ESTIMATE = "estimate"
    UNKNOWN = "unknown"
    SITES = "sites"  # which have no total
    CEIP = "CEIP grid"
    BACKGROUND = "background"


def with_status(totals: pd.DataFrame) -> pd.DataFrame:
    """Return annual totals with the ``status`` that follows from their origin, given years and projection."""
    cases = {
        Status.PROJECTED: (totals.projection != "") | (totals.year > totals.year_after),
        Status.HELD: totals.year < totals.year_before,
        Status.INTERPOLATED: totals.year_before != totals.year_after,
        Status.UNKNOWN: totals.origin == Origin.UNKNOWN,
        Status.ESTIMATED: totals.origin == Origin.ESTIMATE,
        Status.BACKGROUND: totals.origin == Origin.BACKGROUND,
    }
    return totals.assign(status=np.select(list(cases.values()), list(cases), default=Status.REPORTED))


def as_given(totals: pd.DataFrame, origin: str) -> pd.DataFrame:
    """Return annual totals with the status columns of rows that stand for their own year."""
    years = {"year_before": totals.year, "year_after": totals.year}
    return with_status(totals.assign(origin=origin, method="", notation_key="", projection="", **years))


def status_table(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the table ``status`` of annual totals."""
    return STATUS.conform(totals[STATUS.names])


def budget_with_status(dataset: "xr.Dataset") -> pd.DataFrame | None:
    """Return the budget that a Dataset carries, with the columns of its status, or None if it has no budget."""
    budget = table_of(dataset, "budget")
    if budget is None:
        return None
    status = table_of(dataset, "status")
    if status is None or len(status) != len(budget):
        status = _status_of_former_notes(budget)
    return budget.join(status.drop(columns=budget.columns, errors="ignore"))


def estimate_methods(dataset: "xr.Dataset") -> list[str]:
    """Return the methods of the estimates that a run was asked for, even if its Dataset has lost its tables."""
    if ESTIMATE_METHODS in dataset.attrs:
        return dataset.attrs[ESTIMATE_METHODS].split()
    return re.findall(r"^estimate: (\w+)", dataset.attrs.get("comment", ""), re.MULTILINE)  # before format 4


def _status_of_former_notes(budget: pd.DataFrame) -> pd.DataFrame:
    """Return the status of a file before format 4, which only the notes of its budget record."""
    number, distinct = pd.factorize(budget.note.astype(str))
    parsed = pd.DataFrame(map(_parsed_note, distinct), columns=STATUS.names[4:]).iloc[number]
    rows = budget.join(parsed.set_axis(budget.index))
    rows = rows.fillna({"year_before": rows.year, "year_after": rows.year})
    return status_table(with_status(rows))


def _parsed_note(note: str) -> dict[str, object]:
    """Return the status columns that one note gives, in the words of releases 0.1 to 0.3."""

    def found(pattern: str) -> str:
        match = re.search(rf"(?:^|; ){pattern}", note)
        if match is None:
            return ""
        return match[1]

    method = found(r"estimated by (\w+)")
    origins = {
        Origin.UNKNOWN: "unknown, not zero" in note,
        Origin.ESTIMATE: bool(method),
        Origin.SITES: "no matching total" in note,
        Origin.CEIP: note == "from CEIP gridded text",
        Origin.TOTALS: True,
    }
    projections = [found(r"((?:declined from|phase-out in) \d[^;]*)")]
    if origins[Origin.SITES] and "from their last reports" in note:
        projections.append(FROM_LAST_REPORTS)
    if "by the measure '" in note:
        projections.append(BY_MEASURES)
    nearest = found(r"(?:held at|declined from) (\d+)")
    return {
        "origin": next(origin for origin, applies in origins.items() if applies),
        "method": method,
        "notation_key": found(r"(?:unknown, not zero: )?([A-Z]{1,2}) \("),
        "year_before": float(nearest or found(r"interpolated between (\d+)") or "nan"),
        "year_after": float(nearest or found(r"interpolated between \d+ and (\d+)") or "nan"),
        "projection": "; ".join(filter(None, projections)),
    }
