"""Columns that were not read, and look as if they matter."""

import re
from dataclasses import dataclass

from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass
from gridpcb.core.errors import listed, warn
from gridpcb.readers.header_units import is_qualified_mass
from gridpcb.readers.layout import split_title, words
from gridpcb.readers.table import Table


@dataclass(frozen=True, kw_only=True)
class _Topic:
    """Something that a header may speak of."""

    pattern: str  # of whole words
    settled_by: tuple[str, ...] = ()  # a table with one of these columns has said it already
    only_for: tuple[str, ...] = ()  # it matters only to the kinds of table that know one of these columns

    def is_open(self, table: Table) -> bool:
        is_of_kind = not self.only_for or any(name in table.layout.columns for name in self.only_for)
        return is_of_kind and not any(name in table for name in self.settled_by)

    def is_in(self, title: str) -> bool:
        return re.search(rf"\b(?:{self.pattern})\b", words(title)) is not None


_EMISSION = _Topic(pattern=r"pcbs?|hg|mercury|emis\w*|emitted|releases?|released")
_TOPICS = [
    _Topic(pattern=r"countr\w+|nation|iso|cntr|member state|land|staat|pays|pais", settled_by=("country",)),
    _Topic(pattern=r"status|active|inactive|operating|operational|in operation|in service|exclude\w*"),
    _Topic(pattern=r"shut\w*|clos(?:ed?|ure|ing)|decommis\w+|retire\w*|end|until|stillleg\w+", settled_by=("closed",)),
    _Topic(pattern=r"open(?:ed|ing)?|commission\w+|start\w*|built|inbetrieb\w+", settled_by=("opened", "made")),
    _Topic(pattern=r"multiplier|mult|scale|scaling|scenario"),
    _Topic(pattern=r"years?|yr|date|period|\w*jahr|annee", settled_by=("year",), only_for=("year",)),
    _Topic(
        pattern=r"sectors?|sources?|g?nfr|snap|category|activity|sektor",
        settled_by=("source", "activity"),
        only_for=("source",),
    ),
    _Topic(pattern=r"pollutants?|substances?|chemical|species", settled_by=("pollutant",), only_for=("pollutant",)),
    _Topic(pattern=r"medium|media|compartment|pathway|air|water", settled_by=("medium",), only_for=("emission",)),
    _Topic(pattern=r"fuels?|technology", settled_by=("emission", "fuel"), only_for=("capacity", "weight")),
    _Topic(pattern=r"capacit(?:y|ies)|mw\w*|size|weight", settled_by=("emission",), only_for=("capacity",)),
    _Topic(pattern=r"(?:stack|chimney) height", settled_by=("stack_height",), only_for=("stack_height",)),
    _Topic(pattern=r"amount|quantity|value|menge", only_for=("emission",)),
]
_FACTOR = _Topic(pattern="factors?")
_REMARK = _Topic(pattern=r"notes?|comments?|remarks?|references?|descriptions?|names?|labels?|covers|unnamed")


def is_like_emission(title: str) -> bool:
    return _EMISSION.is_in(title)


def has_mass_unit(title: str) -> bool:
    unit = split_title(title).unit
    return is_mass(unit) or is_qualified_mass(unit)


def warn_of_unread(table: Table) -> None:
    """For registers and inventories, which have many columns of no concern."""
    topics = [topic for topic in _TOPICS if topic.is_open(table)]

    def matters(title: str) -> bool:
        is_amount = is_like_emission(title) or has_mass_unit(title)
        return (is_amount and not _FACTOR.is_in(title)) or any(topic.is_in(title) for topic in topics)

    places = [place for place, title in table.unread_places().items() if matters(title)]
    _warn(table, places)


def warn_of_all_unread(table: Table) -> None:
    """For a table that is made for gridpcb, where any column but a remark is there for a purpose."""
    spellings = {folded(title) for name, titles in table.layout.columns.items() for title in (name, *titles)}
    unread = table.unread_places()
    places = [place for place, title in unread.items() if not _REMARK.is_in(title) and folded(title) not in spellings]
    _warn(table, places)


def _warn(table: Table, places: list[int]) -> None:
    titles = [table.header[place] for place in places if not table.is_blank(place).all()]
    if not titles:
        return
    what = table.layout.what
    remedy = f"A {what} table has the columns {', '.join(table.layout.columns)}"
    if what in ("totals", "sites"):
        remedy = f"To use one, name it with --{what}-column NAME=HEADER"
    warn(f"{table.label}: these columns may matter, and were not read: {listed(map(repr, titles))}. {remedy}.")
