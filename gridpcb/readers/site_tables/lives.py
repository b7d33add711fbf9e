"""When a site is there: its years of opening and closing, and its status."""

import re

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import listed, warn
from gridpcb.readers.layout import as_text, words
from gridpcb.readers.table import Table

_LAST_YEAR_OF_OPERATION = 9999
_OTHER_HEADERS = {
    "opened": ["commissioned", "year commissioned", "commissioning year", "commissioning", "start year", "date in"],
    "closed": [
        *["shutdown", "shutdown year", "decommissioned", "year decommissioned", "decommissioning year"],
        *["retired", "retired year", "retirement year", "closure", "closure date", "end year", "date out"],
    ],
}
_DATE = re.compile(r"(?P<first>\d{4})-\d\d(-\d\d.*)?|\d\d?[./]\d\d?[./](?P<last>\d{4})")

_WORKING = "working"
_GONE = "gone"
_TO_COME = "to come"
_NEVER = "never"
_UNKNOWN = "unknown"
_ENDED = r"closed|shut ?down|shut|decommissioned|retired|mothballed|demolished|dismantled|inactive|disused|abandoned"
_AT_WORK = r"(in )?(operat\w+|service|active|use|open|functional)"
_BEGUN = r"opened|commissioned|built"
# The first that fits counts.
_STATUSES = {
    _NEVER: rf"cancell?ed|shelved|never ({_AT_WORK}|{_BEGUN})",
    _UNKNOWN: rf"part(ly|ially)|(not|not yet|to be) ({_ENDED})",
    _GONE: rf"{_ENDED}|(not|non|out of|no longer|formerly|previously) {_AT_WORK}",
    _TO_COME: rf"planned|proposed|announced|construction|(not yet|pre) {_AT_WORK}|(not|not yet|to be) ({_BEGUN})",
    _WORKING: r"open|operating|operational|in operation|in service|active|commissioned|functional|reserve|standby",
}


def adopt_years(table: Table) -> None:
    """Other headers count only above years or dates: a column ``retired`` may as well hold yes and no."""
    for name, titles in _OTHER_HEADERS.items():
        if name in table:
            continue
        table.adopt(name, *titles)
        trial = table.on_trial()
        years_of_operation(trial, name)
        if trial.problems.found:
            table.forget(name)


def years_of_operation(table: Table, name: str) -> Floats:
    """A date stands for its year."""
    if name in table:
        table.cells = table.cells.assign(**{name: table.convert(name, _year_of_date, blank="")})
    return table.years(name, blank=np.nan, last=_LAST_YEAR_OF_OPERATION)


def _year_of_date(cell: object) -> object:
    date = _DATE.fullmatch(as_text(cell))
    if date:
        return date["first"] or date["last"]
    return cell


def in_service(table: Table, frame: pd.DataFrame, shares: pd.Series) -> pd.Series:
    """False for the sites that would share a total, but are not working and have no year that says when they are."""
    if "status" not in table:
        return pd.Series(True, index=frame.index)
    statuses = table.text("status", _status)
    is_idle = ((statuses == _GONE) & frame.closed.isna()) | ((statuses == _TO_COME) & frame.opened.isna())
    is_idle |= statuses == _NEVER
    takes_nothing = is_idle & shares
    is_doubtful = is_idle & (frame.kg > 0) & frame.year.isna()
    is_unknown = statuses == _UNKNOWN
    if takes_nothing.any():
        warn(
            f"{table.label}: by their status these sites are not working, and no year says when they are, so they "
            f"take no share in any year: {listed(frame.name[takes_nothing])}."
        )
    if is_doubtful.any():
        warn(
            f"{table.label}: by their status these sites are not working, but their emission counts in every year "
            f"until you give 'opened' or 'closed': {listed(frame.name[is_doubtful])}."
        )
    if is_unknown.any():
        unknown = listed(map(repr, table.text("status")[is_unknown]))
        warn(f"{table.label}: the status {unknown} is not known, and counts as open. Write open, closed or planned.")
    return ~takes_nothing


def _status(text: str) -> str:
    for status, pattern in _STATUSES.items():
        if re.search(rf"\b(?:{pattern})\b", words(text)):
            return status
    return _UNKNOWN
