"""Tables of release heights: for each source, the fraction of its mass in each band above the ground."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import pandas as pd

from gridpcb.codes.sectors import source_name
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, Problems, warn
from gridpcb.core.files import shipped_table
from gridpcb.core.types import TableSource
from gridpcb.readers.layout import Layout
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Table

_COLUMNS = {
    "source": ["sector", "gnfr", "nfr", "nfr code"],
    "bottom": ["bottom_m"],
    "top": ["top_m"],
    "fraction": ["share"],
    "reference": ["note", "comment"],
}
_LAYOUT = Layout("heights", _COLUMNS, ["source", "bottom", "top", "fraction"])
_ROUNDING = 1e-9
_MOST_ROUNDED = 0.011  # what fractions that are printed to two digits may lack of 1


class Band(NamedTuple):
    """In m above the ground. Mass is even within it; with no depth, it is one height."""

    bottom: float
    top: float
    fraction: float


Profile = tuple[Band, ...]


@dataclass(frozen=True, kw_only=True)
class HeightProfiles:
    label: str
    by_source: dict[str, Profile]
    edges: list[float]  # all that the table names, from 0
    is_built_in: bool = False


@cache
def built_in_heights(name: str) -> HeightProfiles:
    rows = shipped_table(f"heights_{name}.csv").rename(columns={"bottom_m": "bottom", "top_m": "top"})
    label = f"the {name.upper()} profiles"
    return HeightProfiles(label=label, by_source=_profiles(rows, label), edges=_edges(rows), is_built_in=True)


def read_heights(source: TableSource, reading: Reading) -> HeightProfiles:
    table = read_one(source, _LAYOUT, reading)
    rows = pd.DataFrame(
        {
            "source": table.text("source", source_name, blank="all"),
            "bottom": _metres(table, "bottom"),
            "top": _metres(table, "top"),
            "fraction": table.numbers("fraction", blank=None, small=True),
        }
    )
    table.refuse(rows.top <= rows.bottom, "top", "it is not above the bottom. Give each band a depth.")
    table.problems.raise_any()
    table.refuse(rows.duplicated(["source", "bottom"]), "bottom", "this band stands twice for one source. Keep one.")
    table.problems.raise_any()
    return HeightProfiles(label=table.label, by_source=_profiles(rows, table.label), edges=_edges(rows))


def _metres(table: Table, name: str) -> Floats:
    unit = table.units.get(name, "m")
    if unit.lower() not in ("m", "metres", "meters"):
        raise InputError(f"{table.label}: the {name} is in {unit!r}. Give it in m above the ground.")
    return table.numbers(name, blank=None)


def _edges(rows: pd.DataFrame) -> list[float]:
    return sorted({0.0, *rows.bottom, *rows.top})


def _profiles(rows: pd.DataFrame, label: str) -> dict[str, Profile]:
    problems = Problems()
    profiles = {}
    for source, own in rows.groupby("source"):
        whole = own.fraction.sum()
        said = f"{label}: the fractions of {source} add up to {whole:.6g}"
        if abs(whole - 1) > _MOST_ROUNDED:
            problems.add(f"{said}. Make them add up to 1.")
            continue
        if abs(whole - 1) > _ROUNDING:
            warn(f"{said}, and were scaled to 1.")
        profiles[source] = tuple(map(Band, own.bottom, own.top, own.fraction / whole))
    problems.raise_any()
    return profiles
