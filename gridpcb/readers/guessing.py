"""Tell what a column holds from its values and the words of its header, where no known header says so.

What the user states wins over these guesses, and each is named in a warning.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from gridpcb.codes.countries import is_sum_of_countries
from gridpcb.codes.pollutants import is_known_pollutant, pollutant_key
from gridpcb.codes.sectors import LANDFILL, codes_under, nfr_code, source_name, total_kind
from gridpcb.codes.units import is_mass
from gridpcb.core.errors import listed, warn
from gridpcb.readers.official.registers import ACTIVITY
from gridpcb.readers.site_columns import is_air, is_plain_medium, is_plain_status
from gridpcb.readers.tables.headers import Selection, as_text, is_qualified_mass, toml_text, words
from gridpcb.readers.tables.opening import CAPACITY_WORDS
from gridpcb.readers.tables.table import Table, first_of_split_year

# --- What the cells of a column look like


_MOST_VALUES = 300  # of one column that are looked at
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d\.?([eE][+-]?\d+)?")
_YEAR = re.compile(r"(19|20)\d\d")
_OF_OWNER = r"owner|parent|operator|origin|company|headquarters?"


@dataclass(frozen=True, kw_only=True)
class Clue:
    """A clue tells a column by the part of its distinct values that ``fits``, and by whole words in its header."""

    fits: Callable[[str], object]
    least: float = 0.6
    header: str = ""  # a pattern that the header must hold, if any
    not_header: str = ""

    def is_in_values(self, values: list[str]) -> bool:
        """Return whether enough of some values fit."""
        count = sum(bool(self.fits(text)) for text in values)
        return count > 0 and count >= self.least * len(values)

    def is_in_header(self, title: str) -> bool:
        """Return whether a header has the words that it needs, and none that rule it out."""
        has_words = not self.header or re.search(rf"\b(?:{self.header})\b", words(title))
        is_ruled_out = self.not_header and re.search(rf"\b(?:{self.not_header})\b", words(title))
        return bool(has_words and not is_ruled_out)


def clues(selection: Selection) -> dict[str, Clue]:
    """Return the clue to each column of totals and sites that has one, those that are surest first."""
    wanted = set(map(pollutant_key, selection.pollutants))
    return {
        "unit": Clue(fits=lambda text: is_mass(text) or is_qualified_mass(text), least=0.5),
        "medium": Clue(fits=is_plain_medium, least=0.5, not_header=r"cool\w*|kuhl\w*|transport|mode|fuel"),
        "status": Clue(fits=is_plain_status, least=0.5, not_header=r"cool\w*|loop|cycle|circuit|system|type|permit"),
        "year": Clue(fits=lambda text: _YEAR.fullmatch(text) or first_of_split_year(text), least=0.9),
        "pollutant": Clue(fits=lambda text: is_known_pollutant(text) or pollutant_key(text) in wanted, least=0.05),
        "country": Clue(
            fits=lambda text: selection.regions.find(text) or is_sum_of_countries(text),
            header=r"countr\w+|nation|iso|cntr|member state|staat|pays|pais",
            not_header=_OF_OWNER,
        ),
        "activity": Clue(fits=ACTIVITY.fullmatch),
        "source": Clue(fits=lambda text: _is_known_source(text, selection), least=0.5),
        "lon": Clue(fits=_NUMBER.fullmatch, header=r"lon|long|lng|longitud\w*|lange\w*"),
        "lat": Clue(fits=_NUMBER.fullmatch, header=r"lat|latitud\w*|breite\w*"),
        "x": Clue(fits=_NUMBER.fullmatch, header=r"x|east\w*|ost\w*|rechts\w*"),
        "y": Clue(fits=_NUMBER.fullmatch, header=r"y|north\w*|nord\w*|hoch\w*"),
        "emission": Clue(
            fits=_NUMBER.fullmatch,
            header=r"emis\w*|releases?|amount|quantit\w+|menge|value|fracht|cantidad|kg",
            not_header=r"factors?|id|code",
        ),
        "capacity": Clue(
            fits=_NUMBER.fullmatch,
            least=0.5,
            header=CAPACITY_WORDS,
            not_header=r"factors?|utili[sz]\w+|units?|year|class|code|id|remaining|mwh|gwh",
        ),
        "name": Clue(
            fits=lambda text: not _NUMBER.fullmatch(text),
            header=r"name|nom|nombre|naam|plant|project|anlage|standort",
            not_header=rf"{_OF_OWNER}|countr\w+|pollutant|sector|class|city|state|id|type|status|fuel|unit",
        ),
    }


def _is_known_source(text: str, selection: Selection) -> bool:
    name = source_name(text)
    is_coded = name == LANDFILL or total_kind(name) or codes_under(nfr_code(name)) or ACTIVITY.fullmatch(text)
    return bool(is_coded) or selection.source_names.key(text) in selection.total_sources


def values_in(table: Table, place: int) -> list[str]:
    """Return the first distinct texts that stand at a position of the file, without blanks."""
    distinct = pd.unique(table.notes.first_rows[place].to_numpy(dtype=object))[:_MOST_VALUES]
    return list(filter(None, map(as_text, distinct)))


def places_with(clue: Clue, table: Table, places: list[int]) -> list[int]:
    """Return those of some positions whose header and values fit a clue."""
    titled = [place for place in places if clue.is_in_header(table.header[place])]
    return [place for place in titled if clue.is_in_values(values_in(table, place))]


# --- Guessing columns


def guess_columns(table: Table, names: list[str], selection: Selection) -> None:
    """Read the first unread column that fits the clue to each of some names, where the table lacks that column."""
    known = clues(selection)
    for name in filter(table.lacks, names):
        places = places_with(known[name], table, list(table.unread_places()))
        if not places:
            continue
        if name == "medium" and not _may_list_air(table, places[0]):
            title = table.header[places[0]]
            warn(f"{table.label}: the column {title!r} seems to hold media, none of them air, and was not read.")
            table.notes.advice.append(f"# columns.medium = {toml_text(title)}")
            continue
        table.read_as(name, places[0])
        table.notes.guessed.add(name)


def _may_list_air(table: Table, place: int) -> bool:
    texts = filter(None, map(as_text, table.cells[place].unique()))
    return any(is_air(text) or not is_plain_medium(text) for text in texts)


def warn_of_guesses(table: Table) -> None:
    """Warn of the columns that were guessed. A site's name changes no number, and needs no warning."""
    names = [name for name in table.titles if name in table.notes.guessed and name != "name"]
    if names:
        guesses = ", ".join(f"{table.titles[name]!r} as the {name}" for name in names)
        warn(f"{table.label}: took {guesses}. 'gridpcb check' prints a block that confirms or changes this.")


# --- Values that the user gives for a column that is there


def settle_stated_values(table: Table, selection: Selection) -> None:
    """Decide between a value that the user gives for all files, and a column of this one that differs from it.

    The value wins over a column that only has the header, such as a "Source" that cites reports. It leaves a column
    that plainly holds such values, and any column at all if it may be meant for another file.
    """
    options = table.table_options
    flag = f"--{table.layout.what}-value"
    for name, value in options.values.items():
        if name not in table.places:
            continue
        title = table.titles[name]
        written = values_in(table, table.places[name])
        is_sound = name in options.columns or _are_sound(name, written, table, selection)
        is_for_another_file = name in options.shared
        if written == [as_text(value)] or (is_sound and is_for_another_file):
            continue
        table.notes.advice.append(f"# values.{name} = {toml_text(value)}")
        if written and (is_sound or is_for_another_file):
            warn(
                f"{table.label} has its own {name} in the column {title!r} ({listed(written, 3)}), so {flag} "
                f"{name}={value} was not used for it. To overrule the column, give the value in this file's block."
            )
        else:
            place = table.places[name]
            table.forget(name)
            table.ignore_columns([place])
            table.fill(name, value)
            warn(f"{table.label}: the {name} is {value}, as {flag} says. The column {title!r} was not read.")


def _are_sound(name: str, written: list[str], table: Table, selection: Selection) -> bool:
    """Return whether a column holds what its name says. Several names that tell totals apart do, whatever they are."""
    if name in ("name", "id") or name not in clues(selection):
        return True
    tells_rows_apart = name == "pollutant" or (name == "source" and table.layout.what == "totals")
    if tells_rows_apart and len(written) > 1:
        return True
    return any(map(clues(selection)[name].fits, written))
