"""Interpret the columns of a table of sites: medium, operating period, capacity, fuel and stack."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.activities import NO_FUEL, UNKNOWN_FUEL, fuel_class
from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import InputError, listed, quietly, warn
from gridpcb.readers.tables.headers import as_text, toml_text, words
from gridpcb.readers.tables.table import Table

ABROAD = "is abroad"  # a column that marks the rows of the countries that a run leaves out


def is_abroad(table: Table) -> Mask:
    """Return a mask of the rows of the countries that a run leaves out, of which no warning need tell."""
    if ABROAD not in table:
        return np.zeros(len(table), bool)
    return table.cells[ABROAD].to_numpy(bool)


# --- Releases to air


_AIR = "air"
_ELSEWHERE = "elsewhere"
_UNKNOWN_MEDIUM = "unknown"
_NOT_TO_AIR = "not released to air"
_MOST_ADVISED = 20
_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes"], _AIR) | dict.fromkeys(["0", "0.0", "false", "no"], _ELSEWHERE)
_OF_AIR = re.compile(r"\b(air|atmos[fp]h?er\w*|stack|fugitive|(ab)?luft|lucht|aire|aria|ar|powietrze|ilma|ovzdusi)\b")
_OF_ELSEWHERE = re.compile(
    r"\b(\w*(water|wasser)s?|land|soils?|boden|bodem|sewers?|transfers?|disposals?|eaux?|sols?|aguas?|suelos?|acqua|suolo"
    r"|solo|woda|gleba|vatten|vann|vand|mark|jord|vesi|voda)\b|^(waste|abfall|dechets?|landfills?|underground)$"
)
_BESIDE_A_MEDIUM = re.compile(
    r"\b(releases?|emissions?|discharges?|rejets?|to|into|in|the|dans|l|le|la|a|al|au|and|or|(in)?direc?k?t\w*|surface"
    r"|bodies|total|on|off|site|point|sources?|controlled|inland|coastal|for|of|waste|treatment|recycling)\b"
)


def keep_releases_to_air(table: Table) -> None:
    """Drop a plain table's releases to other media than air. A row that names no medium is a release to air."""
    media = table.text("medium", _medium)
    _deal_with_unknown(table, media == _UNKNOWN_MEDIUM)
    is_elsewhere = media == _ELSEWHERE
    if is_elsewhere.any():
        others = listed(table.text("medium")[is_elsewhere])
        warn(f"{table.label}: only releases to air count, so the rows for {others} were left out.")
        table.leave_out(is_elsewhere, _NOT_TO_AIR)


def keep_stated_releases_to_air(table: Table) -> None:
    """Keep only the rows that say they are releases to air, for a register of all media."""
    media = table.text("medium", _medium, blank=_UNKNOWN_MEDIUM)
    is_unknown = media == _UNKNOWN_MEDIUM
    if is_unknown.any():
        warn(
            f"{table.label}, row {listed(table.cells.index[is_unknown], 5)}: the medium {_quoted(table, is_unknown)} "
            "is not known, so these releases stay in their country's total. Write AIR, WATER or LAND."
        )
        _advise_replacing(table, "medium", is_unknown, "air")
    table.note_left_out(is_unknown, "an unknown medium")
    table.note_left_out(media == _ELSEWHERE, _NOT_TO_AIR)
    table.keep(media == _AIR)


def is_air(text: str) -> bool:
    """Return whether a text names air, in words or as a flag."""
    return _medium(text) == _AIR


def is_plain_medium(text: str) -> bool:
    """Return whether a text names a medium and nothing else, so that a column of such texts holds media.

    >>> [is_plain_medium(text) for text in ("Eau (direct)", "Releases to Air", "Air Liquide", "1")]
    [True, True, False, False]
    """
    others, media = _OF_AIR.subn("", words(text))
    others, more = _OF_ELSEWHERE.subn("", others)
    return media + more > 0 and not _BESIDE_A_MEDIUM.sub("", others).strip()


def _advise_replacing(table: Table, name: str, rows: Mask, example: str) -> None:
    for text in pd.unique(table.text(name)[rows])[:_MOST_ADVISED]:
        table.notes.advice.append(f"# replace.{name}.{toml_text(text)} = {toml_text(example)}")


def _medium(text: str) -> str:
    if text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    if _OF_ELSEWHERE.search(words(text)):
        return _ELSEWHERE
    if _OF_AIR.search(words(text)):
        return _AIR
    return _UNKNOWN_MEDIUM


def _deal_with_unknown(table: Table, is_unknown: Mask) -> None:
    """Note unknown media as a problem if the table has several media, and else warn that air is assumed.

    A table with a single medium, in whatever language, was given for its releases to air.
    """
    if not is_unknown.any():
        return
    _advise_replacing(table, "medium", is_unknown, "air")
    stated: Texts = table.text("medium", str.casefold)
    if len(np.unique(stated[stated != ""])) > 1:
        table.refuse(is_unknown, "medium", "it is not a known medium. Write air, water or land.")
    else:
        warn(f"{table.label}: the medium {_quoted(table, is_unknown)} is not known, and was taken for air.")


def _quoted(table: Table, rows: Mask) -> str:
    return listed(map(repr, table.text("medium")[rows]))


# --- Operating periods and status


_LAST_YEAR_OF_OPERATION = 9999
_OTHER_HEADERS = {  # the best first: what has happened, and then what is planned
    "opened": [
        *["commissioned", "year commissioned", "commissioning year", "commissioning", "start year", "date in"],
        *["start date", "opening date", "planned start", "planned commissioning", "expected start"],
    ],
    "closed": [
        *["shutdown", "shutdown year", "decommissioned", "year decommissioned", "decommissioning year"],
        *["retired", "retired year", "retirement year", "closure", "closure date", "end year", "date out"],
        *["retired date", "closing date", "planned retirement", "planned retire", "planned retirement year"],
        *["planned closure", "planned shutdown", "expected closure"],
    ],
}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY_OR_MONTH = rf"(\d\d?(st|nd|rd|th)?|{_MONTH})"
_GAP = r"[-./, ]+"
_DATE = re.compile(
    rf"(?P<first>\d{{4}})(-\d\d|([-./ ]{_DAY_OR_MONTH}){{2}}|/\d\d)([T ][\d:.+Z-]*)?"
    rf"|({_DAY_OR_MONTH}{_GAP}){{1,2}}(?P<last>\d{{4}})( [\d:]*)?",
    re.IGNORECASE,
)
_DATE_WITH_SHORT_YEAR = re.compile(rf"({_DAY_OR_MONTH}{_GAP}){{2}}\d\d", re.IGNORECASE)

_WORKING = "working"
_STILL_WORKING = "still working"
_GONE = "gone"
_TO_COME = "to come"
_NEVER = "never"
_UNKNOWN_STATUS = "unknown"
_ENDED = (
    r"closed|shut ?down|shut|decommissioned|retired|mothballed|demolished|dismantled|inactive|disused|abandoned|idled?"
    r"|suspended|ceased|stillgelegt|geschlossen|ausser betrieb|fermee?|a l arret|cerrad[oa]|chius[oa]|gesloten"
)
_MOST_WORDS_OF_STATUS = 3
_AT_WORK = r"(in )?(operat\w+|service|active|use|open|functional)"
_BEGUN = r"opened|commissioned|built"
# The first that fits counts.
_STATUSES = {
    _NEVER: rf"cancell?ed|shelved|never ({_AT_WORK}|{_BEGUN})",
    _STILL_WORKING: rf"part(ly|ially) ({_ENDED}|{_AT_WORK})|(not|not yet|to be) ({_ENDED})",
    _GONE: rf"{_ENDED}|(not|non|out of|no longer|formerly|previously) {_AT_WORK}",
    _TO_COME: r"planned|proposed|announced|construction|permit(ted)?|geplant|im bau|en projet"
    rf"|(not yet|pre) {_AT_WORK}|(not|not yet|to be) ({_BEGUN})",
    _WORKING: r"open|operating|operational|in operation|in service|active|commissioned|functional|reserve|standby"
    r"|in use|running|working|online|existing|in betrieb|aktiv|en service|en activite|ouverte?|activ[oa]|in bedrijf",
}


def adopt_years(table: Table) -> None:
    """Read ``opened`` and ``closed`` from columns with other headers too, such as "commissioned".

    Those headers count only above years or dates: a column ``retired`` may as well hold yes and no. Where a table has
    several, a planned year fills in for the rows that have no other.
    """
    for name, titles in _OTHER_HEADERS.items():
        if name in table.table_options.columns or name in table.table_options.ignored:
            continue
        for place in table.find_unread(*titles):
            if place in table.cells and _holds_years(table, place):
                _adopt(table, name, place)


def _holds_years(table: Table, place: int) -> bool:
    trial = table.on_trial()
    trial.idle = table.idle
    trial.excused = []
    trial.cells = table.cells[[place]].set_axis(["year"], axis=1)
    with quietly():
        years = years_of_operation(trial, "year")
    return not trial.problems.found and not (trial.excused and np.isnan(years).all())


def _adopt(table: Table, name: str, place: int) -> None:
    if name not in table:
        table.read_as(name, place)
        return
    table.cells[name] = table.cells[name].mask(table.is_blank(name), table.cells[place])
    table.notes.roles[place] = f"{name}, if blank"
    table.ignore_columns([place])


def years_of_operation(table: Table, name: str) -> Floats:
    """Return each row's year in the column ``name``, or NaN where it is blank. A date stands for its year."""
    if name in table:
        table.cells = table.cells.assign(**{name: table.convert(name, _year_of_date, blank="")})
    return table.years(name, blank=np.nan, last=_LAST_YEAR_OF_OPERATION)


def _year_of_date(cell: object) -> object:
    date = _DATE.fullmatch(as_text(cell))
    if date:
        return date["first"] or date["last"]
    if _DATE_WITH_SHORT_YEAR.fullmatch(as_text(cell)):
        raise InputError("it is a date whose century is not known. Write all four digits of the year.")
    return cell


def is_out_of_service(table: Table) -> Mask:
    """Return a mask of the sites whose status does not say that they work, and that have no year which says when."""
    if "status" not in table:
        return np.zeros(len(table), bool)
    statuses = _statuses(table)
    is_gone = np.isin(statuses, [_GONE, _UNKNOWN_STATUS]) & table.is_blank("closed")
    is_to_come = (statuses == _TO_COME) & table.is_blank("opened")
    return is_gone | is_to_come | (statuses == _NEVER)


def _statuses(table: Table) -> Texts:
    """Return what each row's status means. A word that all rows have, and that we do not know, is no status."""
    trial = table.on_trial()
    statuses = trial.text("status", _status)
    is_uniform = len(table) > 1 and len(set(trial.text("status"))) == 1
    if is_uniform and statuses[0] == _UNKNOWN_STATUS:
        warn(f"{table.label}: every site has the status {trial.text('status')[0]!r}, which is not known, and not used.")
        return np.full(len(table), "", dtype=object)
    return statuses


def in_service(table: Table, frame: pd.DataFrame, shares: pd.Series) -> pd.Series:
    """Return a mask that is false for the sites that would share a total, but are out of service, and warn of those."""
    if "status" not in table:
        return pd.Series(True, index=frame.index)
    is_out = is_out_of_service(table)
    is_told = ~is_abroad(table)
    is_unknown = _statuses(table) == _UNKNOWN_STATUS
    takes_nothing = is_out & shares
    is_doubtful = is_out & ~is_unknown & (frame.kg > 0) & frame.year.isna()
    table.note_left_out(takes_nothing & ~is_unknown, "not working")
    table.note_left_out(takes_nothing & is_unknown, "an unknown status")
    _warn_of_sites(
        table,
        frame.name[takes_nothing & ~is_unknown & is_told],
        "by their status these sites are not working, and no year says when they are, so they take no share in "
        "any year",
    )
    _warn_of_sites(
        table,
        frame.name[is_doubtful & is_told],
        "by their status these sites are not working, but their emission counts in every year until you give "
        "'opened' or 'closed'",
    )
    _warn_of_unknown_statuses(table, frame, is_unknown & is_told, takes_nothing)
    return ~takes_nothing


def _warn_of_sites(table: Table, names: pd.Series, text: str) -> None:
    if len(names):
        warn(f"{table.label}: {text}: {listed(names)}.")


def _warn_of_unknown_statuses(table: Table, frame: pd.DataFrame, is_unknown: Mask, takes_nothing: pd.Series) -> None:
    if not is_unknown.any():
        return
    _advise_replacing(table, "status", is_unknown, "open")
    unknown = listed(map(repr, table.text("status")[is_unknown]))
    result = "and changes nothing for a site with an emission or a closing year"
    if takes_nothing[is_unknown].any():
        result = f"so these take no share: {listed(frame.name[takes_nothing & is_unknown])}"
    warn(
        f"{table.label}: the status {unknown} is not known, {result}. Write open, closed or planned, or say which it "
        "means in the block that 'gridpcb check' prints."
    )


def is_plain_status(text: str) -> bool:
    """Return whether a text of a few words is a status that we know."""
    return len(words(text).split()) <= _MOST_WORDS_OF_STATUS and _status(text) != _UNKNOWN_STATUS


def _status(text: str) -> str:
    for status, pattern in _STATUSES.items():
        if re.search(rf"\b(?:{pattern})\b", words(text)):
            return status
    return _UNKNOWN_STATUS


# --- Units of capacity


_POWER = re.compile(r"(?P<prefix>[kmg])w ?(el?|th)?")
_WATTS = {"k": 1e3, "m": 1e6, "g": 1e9}
_NOT_COMPARABLE = "the capacities of one source are in several units, and not all convert. Give them in one."


class _Unit(NamedTuple):
    quantity: str | None  # None for text that is no unit
    size: float


def convert_to_one_unit(table: Table) -> None:
    """Convert the capacities of each country and source, in place, to the first of their units.

    This is for a table whose column of units may be that of its capacities. Capacities are compared as they stand, so
    those that share one total must be in one unit. Units that do not convert are noted as a problem.
    """
    trial = table.on_trial()
    texts = trial.text("unit")
    known = {text: _unit(text) for text in set(texts)}
    units = pd.DataFrame([known[text] for text in texts], columns=_Unit._fields)
    is_unit = units.quantity.notna()
    is_other_text = ~is_unit & (texts != "")
    names_generating_units = is_other_text.sum() > is_unit.sum()
    if names_generating_units or len(known) < 2:
        return
    sharers = units.groupby([trial.text("country"), trial.text("source")])
    is_mixed = sharers["size"].transform("nunique") > 1
    quantities = sharers["quantity"].transform("nunique")
    has_capacity = ~table.is_blank("capacity")
    is_unreadable = is_other_text & (quantities > 0)
    is_doubtful = is_unreadable | (is_mixed & ~is_unit) | (quantities > 1)
    table.refuse(is_doubtful & has_capacity, "unit", _NOT_COMPARABLE)
    if is_mixed.any():
        factors = units["size"] / sharers["size"].transform("first")
        table.cells["capacity"] = table.numbers("capacity") * factors.fillna(1).to_numpy()


def _unit(text: str) -> _Unit:
    power = _POWER.fullmatch(text.lower())
    if power:
        return _Unit("power", _WATTS[power["prefix"]])
    if is_mass(text):
        return _Unit("mass", kilograms(text))
    return _Unit(None, np.nan)


# --- Fuels


def settle_fuel_column(table: Table) -> None:
    """Leave the fuel column unread, unless the user assigned it or some plants in a list of capacities burn nothing.

    Power plants that share a total are weighted by their fuel, and those that burn nothing take nothing. But a user's
    own capacities may be weights already, so fuels do not count by default.
    """
    if "fuel" not in table.titles or "fuel" in table.table_options.columns:
        return
    has_plants_without_fuel = (table.on_trial().text("fuel", fuel_class) == NO_FUEL).any()
    if "emission" in table or not has_plants_without_fuel:
        table.forget("fuel")
    else:
        warn(f"{table.label}: some plants burn nothing, so all count by their {table.titles['fuel']!r} too.")


def burning(table: Table, frame: pd.DataFrame, shares: pd.Series) -> pd.Series:
    """Return a mask that is false for the sites that would share a total, but have no fuel that we can weight."""
    is_unknown = (shares & (frame.fuel == UNKNOWN_FUEL)).to_numpy()
    burns_nothing = shares & (frame.fuel == NO_FUEL)
    table.note_left_out(burns_nothing, "no fuel")
    table.note_left_out(is_unknown, "an unknown fuel")
    is_told = is_unknown & ~is_abroad(table)
    if is_told.any():
        _advise_replacing(table, "fuel", is_told, "gas")
        fuels = listed(map(repr, table.text("fuel")[is_told]))
        warn(f"{table.label}: the fuel {fuels} is not known, so these take no share: {listed(frame.name[is_told])}.")
    return ~(is_unknown | burns_nothing)


# --- Stack heights


_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "ft": 0.3048, "feet": 0.3048}
_HEIGHT_CLASSES = (1, 2, 3, 4, 5)


def stack_heights(table: Table) -> Floats:
    """Return each row's stack height in m, or NaN where it is unknown.

    A height moves no mass on the map, so a bad cell only gives a warning.
    """
    unit = table.units.get("stack_height", "m")
    if unit.lower() not in _METRES:
        warn(f"{table.label}: stack heights in {unit!r} were not read. Give them in m or ft.")
        return np.full(len(table), np.nan)
    trial = table.on_trial()
    heights = trial.numbers("stack_height")
    _warn_of_problems(trial)
    return heights * _METRES[unit.lower()]


def height_classes(table: Table) -> Floats:
    """Return each row's stack height class from 1 to 5, or NaN where it is unknown.

    As with ``stack_heights``, a bad cell only gives a warning.
    """
    trial = table.on_trial()
    classes = trial.numbers("height_class", small=True)
    is_class = np.isin(classes, _HEIGHT_CLASSES)
    trial.refuse(~is_class & ~np.isnan(classes), "height_class", "it is not a class from 1 to 5. Correct it.")
    _warn_of_problems(trial)
    return np.where(is_class, classes, np.nan)


def _warn_of_problems(trial: Table) -> None:
    for problem in trial.problems.found:
        warn(f"A site's height is left unknown. {problem}")
