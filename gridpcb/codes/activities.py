"""Map E-PRTR activities to the NFR codes under which countries report them, and classify the fuels of power plants."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from gridpcb.core.errors import InputError
from gridpcb.core.files import shipped_table

# --- E-PRTR activities


_ACTIVITY = re.compile(r"(?P<chapter>[1-9])\.?\s*\(?(?P<letter>[a-z])\b\)?(?:[.\s]*\(?(?P<part>[ivx]+)\b)?")


@dataclass(frozen=True, kw_only=True)
class Activity:
    """An activity says which NFR totals an E-PRTR facility is subtracted from, and what share of the rest it gets."""

    codes: tuple[str, ...]  # a facility is subtracted from these in turn, and is given what remains of them
    also: tuple[str, ...]  # it is subtracted from these too before it is scaled down
    share: float  # the part of what remains that listed facilities take


@dataclass(frozen=True)
class Activities:
    """Activities are held by E-PRTR code. An entry stands for all activities under it that have none of their own."""

    entries: Mapping[str, Activity]

    def of(self, code: str) -> Activity:
        """Return the entry for an activity code, or else that of the nearest code above it."""
        return next(self.entries[key] for key in lineage(code) if key in self.entries)

    def filed_under(self, nfr_code: str) -> Activity | None:
        """Return the first activity whose first NFR code this is, else the first with it in ``codes``, else None."""
        having = [activity for activity in self.entries.values() if nfr_code in activity.codes]
        leading = [activity for activity in having if activity.codes[0] == nfr_code]
        return next(iter(leading or having), None)

    def overridden(self, own: Mapping[str, Activity]) -> "Activities":
        """Return the activities with the user's entries in place of those for the same codes or codes under them."""
        kept = {code: activity for code, activity in self.entries.items() if own.keys().isdisjoint(lineage(code))}
        return Activities({**own, **kept})


def activity_code(text: str) -> str:
    """Return an E-PRTR activity's Annex I code in its standard spelling, or raise an InputError if it has none.

    >>> [activity_code(text) for text in ("5(d)", "3(c)(i)", "1.(c)", "4.a.viii")]
    ['5(d)', '3(c)(i)', '1(c)', '4(a)(viii)']
    """
    found = _ACTIVITY.match(text.strip().lower())
    if not found:
        raise InputError(f"{text!r} is not an E-PRTR activity. Write its Annex I code, such as 5(d).")
    code = f"{found['chapter']}({found['letter']})"
    if found["part"]:
        code += f"({found['part']})"
    return code


def lineage(code: str) -> list[str]:
    """Return an activity code and the codes above it, the narrowest first.

    >>> lineage("3(c)(i)")
    ['3(c)(i)', '3(c)', '3']
    """
    return list(dict.fromkeys([code, code[:4], code[:1]]))


@cache
def shipped_activities() -> Activities:
    """Return the default activities, from ``tables/eprtr_activities.csv``."""
    entries = {}
    for row in shipped_table("eprtr_activities.csv").fillna({"also": ""}).itertuples():
        entries[row.activity] = Activity(codes=tuple(row.codes.split()), also=tuple(row.also.split()), share=row.share)
    return Activities(entries)


@cache
def _sectors() -> dict[str, str]:
    table = shipped_table("eprtr_activities.csv")
    return dict(zip(table.activity, table.sector, strict=True))


def activity_sector(text: str) -> str:
    """Return the GNFR sector, or "landfill", that a facility is subtracted from when placement is by population.

    >>> activity_sector("5(d)"), activity_sector("3(c)(i)"), activity_sector("1.(c)")
    ('landfill', 'B_Industry', 'A_PublicPower')
    """
    return next(_sectors()[key] for key in lineage(activity_code(text)) if key in _sectors())


# --- Fuels of power plants


NO_FUEL = "none"
UNKNOWN_FUEL = "unknown"

# The first that fits counts. That peat and oil shale are lignite, and coal-derived gas is gas, is our assumption.
_WORDS = {
    NO_FUEL: r"hydro|hydroelectric|hydropower|nuclear|wind|solar|pv|geothermal|wave|tidal|storage|battery"
    r"|marine(?! (diesel|gas|fuel))",
    "gas": r"gas(?![ -]oil|/diesel oil)|biogas|lng",
    "lignite": r"lignite|brown coal|peat|oil shale",
    "hard-coal": r"coal|anthracite",
    "biomass": r"biomass|bioenergy|wood",
    "waste": r"waste",
    "oil": r"oil|gasoil|diesel",
}
FUELS = [name for name in _WORDS if name != NO_FUEL]


def fuel_class(text: str) -> str:
    """Return the class of a power plant's fuel, as ``tables/placement.csv`` weights it, or UNKNOWN_FUEL.

    >>> [fuel_class(text) for text in ("Fossil Brown coal/Lignite", "Fossil Coal-derived gas", "Solar", "Other")]
    ['lignite', 'gas', 'none', 'unknown']
    >>> [fuel_class(text) for text in ("Gas oil", "Gas/Diesel Oil", "Marine diesel", "Marine")]
    ['oil', 'oil', 'oil', 'none']
    """
    for fuel, words in _WORDS.items():
        if re.search(rf"\b(?:{words})\b", text.replace("_", " "), re.IGNORECASE):
            return fuel
    return UNKNOWN_FUEL
