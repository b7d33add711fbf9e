"""Maps of differences and ratios between aligned results."""

import threading
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gridpcb.analysis.comparing.alignment import Alignment
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Floats, Integers
from gridpcb.schema.cf import Attributes
from gridpcb.schema.variables import FLUX_UNITS, Field, PlannedMap, Scattered, on_same_cells

_BASE = 0
_MOST_MAPS = 16  # a file takes twelve steps of a difference, and then those of its ratio
_MOST_CELLS = 2_000_000  # in all the maps that are kept
_KEEPING = threading.Lock()
_UNITS = {"difference": FLUX_UNITS, "ratio": "1"}
_WORDS = {"difference": "minus", "ratio": "over"}

_Masses = tuple[Integers, Floats, Floats]  # some cells, and the kg of the base and of the other in them


class _MapKey(NamedTuple):
    position: int
    variable: str
    period: int


class _Reading:
    """The masses of one map. The first thread that asks reads them, and any other waits for it."""

    def __init__(self, alignment: Alignment, key: _MapKey) -> None:
        self._alignment = alignment
        self._key = key
        self._lock = threading.Lock()
        self._masses: _Masses | None = None
        self.cell_count = 0  # until they are read

    def masses(self) -> _Masses:
        with self._lock:
            if self._masses is None:
                position, variable, period = self._key
                base = self._alignment.mass(_BASE, variable, period)
                other = self._alignment.mass(position, variable, period)
                self._masses = on_same_cells(base, other)
                self.cell_count = len(self._masses[0])
            return self._masses


class Differences:
    """Each result against the base. The latest maps are kept, so a difference and its ratio read them only once."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self._recent: dict[_MapKey, _Reading] = {}  # the oldest first

    def __getstate__(self) -> dict[str, object]:
        """The kept maps are large, and can be read again."""
        return self.__dict__ | {"_recent": {}}

    def fields(self, names: list[str]) -> dict[str, Field]:
        """With more than two results, names end in the scenario's."""
        slugs = unique_slugs(names)
        fields: dict[str, Field] = {}
        for position, name in enumerate(names[1:], start=1):
            suffix = ""
            if len(names) > 2:
                suffix = f"_{slugs[name]}"
            for variable in self._alignment.variables:
                for role, function in (("difference", self.difference), ("ratio", self.ratio)):
                    compute = partial(function, position, variable)
                    attributes = self._attributes(variable, role, name, names[_BASE])
                    fields[f"{variable}_{role}{suffix}"] = Field(plan=partial(_planned, compute), attributes=attributes)
        return fields

    def difference(self, position: int, variable: str, period: int) -> Scattered | Floats:
        """Other minus base, in kg m-2 s-1; NaN in the cells that not all results cover."""
        cells, base, other = self._masses(position, variable, period)
        area = self._area[cells]
        seconds = self._alignment.axis.seconds[period]
        change = Scattered(cells=cells, values=(other - base) / area / seconds)
        if self._alignment.covers_all:
            return change
        return np.where(self._alignment.covered, change.dense(self._alignment.grid.shape), np.nan)

    def ratio(self, position: int, variable: str, period: int) -> Scattered:
        """Other over base; NaN where the base emits nothing."""
        cells, base, other = self._masses(position, variable, period)
        emits = base > 0
        return Scattered(cells=cells[emits], values=other[emits] / base[emits], background=np.nan)

    @cached_property
    def _area(self) -> Floats:
        return self._alignment.grid.area.ravel()

    def _attributes(self, variable: str, role: str, name: str, base_name: str) -> Attributes:
        base = self._alignment.members[_BASE]
        original = base.dataset[variable].attrs
        subject = original.get("long_name", variable)
        return {
            "long_name": f"{subject}: {name} {_WORDS[role]} {base_name}",
            "units": _UNITS[role],
            "pollutant": original.get("pollutant", ""),
            "role": role,
            "scenario": name,
            "base": base_name,
        }

    def _masses(self, position: int, variable: str, period: int) -> _Masses:
        key = _MapKey(position=position, variable=variable, period=period)
        with _KEEPING:
            reading = self._recent.setdefault(key, _Reading(self._alignment, key))
        masses = reading.masses()
        with _KEEPING:
            while self._keeps_too_much():
                oldest = next(iter(self._recent))
                del self._recent[oldest]
        return masses

    def _keeps_too_much(self) -> bool:
        """One map is kept however large it is."""
        count = len(self._recent)
        cells = sum(reading.cell_count for reading in self._recent.values())
        return count > _MOST_MAPS or (count > 1 and cells > _MOST_CELLS)


def _planned(compute: Callable[[int], Scattered | Floats], period: int) -> list[PlannedMap]:
    return [PlannedMap(compute=partial(compute, period))]
