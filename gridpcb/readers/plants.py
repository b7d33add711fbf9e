"""Read the bundled thermal power plants and incinerators, and the user's own NFR codes for E-PRTR activities."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from gridpcb.codes.activities import Activities, Activity, activity_code, shipped_activities
from gridpcb.codes.sectors import EQUIPMENT_CODE, GNFR, official_sector, source_name
from gridpcb.codes.text import slug
from gridpcb.core.errors import InputError
from gridpcb.core.files import data_path
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.headers import Layout, TableOptions
from gridpcb.readers.tables.opening import read_one

# --- Bundled plants


def bundled_plants_path() -> Path:
    """Return the path of the bundled CSV of thermal power plants and incinerators."""
    return data_path("grids", "power_plants.csv")


@cache
def bundled_plants() -> pd.DataFrame:
    """Return the bundled plants, with id, name, country, lon, lat, fuel, megawatts, opened and closed.

    A year that is not known is NaN. An id is like "DE-neurath-lignite", with a number for the second of its kind.
    """
    plants = pd.read_csv(
        bundled_plants_path(), keep_default_na=False, na_values=[""], dtype={"opened": float, "closed": float}
    )
    stem = plants.country + "-" + plants.name.map(slug).str.replace("_", "-") + "-" + plants.fuel
    number = stem.groupby(stem).cumcount() + 1
    return plants.assign(id=stem.mask(number > 1, stem + "-" + number.astype(str)))


# --- The user's NFR codes for E-PRTR activities


_COLUMNS = {"activity": [], "codes": ["nfr", "nfr codes"], "also": [], "share": []}
_LAYOUT = Layout("activities", _COLUMNS, ["activity", "codes"])


def read_activities(source: "TableSource | Mapping[str, object] | None", table_options: TableOptions) -> Activities:
    """Return the shipped table of E-PRTR activities and their NFR codes, with the user's rows laid over it.

    A row with no share keeps that of the shipped one.
    """
    shipped = shipped_activities()
    if source is None:
        return shipped
    if isinstance(source, Mapping):
        source = pd.DataFrame({"activity": list(source), "codes": list(map(_as_cell, source.values()))})
    table = read_one(source, _LAYOUT, table_options)
    activities = table.text("activity", _chapter_or_activity, blank=None)
    codes = table.text("codes", _checked_codes, blank=None)
    also = table.text("also", _checked_codes)
    shares = table.numbers("share", small=True)
    table.refuse(shares > 1, "share", "it is over 1. Write 95 % as 0.95.")
    is_repeat = pd.Series(activities).duplicated() & (activities != "")
    table.refuse(is_repeat, "activity", "it stands twice. Keep one row.")
    table.problems.raise_any()
    own = {}
    for number, activity in enumerate(activities):
        share = np.nan_to_num(shares[number], nan=shipped.of(activity).share)
        own[activity] = Activity(codes=tuple(codes[number].split()), also=tuple(also[number].split()), share=share)
    return shipped.overridden(own)


def _as_cell(codes: object) -> object:
    if isinstance(codes, list | tuple):
        return " ".join(map(str, codes))
    return codes


def _chapter_or_activity(text: str) -> str:
    if re.fullmatch("[1-9]", text):
        return text
    return activity_code(text)


def _checked_codes(text: str) -> str:
    """Return the distinct NFR codes in a cell, joined by spaces, and refuse any that a facility cannot have."""
    codes = [source_name(code) for code in re.findall(r"[^\s,;]+", text)]
    if not codes:
        raise InputError("it names no code. Write NFR codes, such as 2C1 1A2a.")
    for code in codes:
        if code == EQUIPMENT_CODE:
            raise InputError(f"{code} is equipment and products, of which no facility is part. Leave it out.")
        if code in GNFR or official_sector(code) not in GNFR:
            raise InputError(f"{code!r} is not an NFR code. Write codes such as 2C1 1A2a.")
    return " ".join(dict.fromkeys(codes))
