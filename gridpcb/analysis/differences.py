"""Maps of differences and ratios between aligned results."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gridpcb.analysis.alignment import Alignment
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Floats
from gridpcb.gridded.datasets import MapOfStep
from gridpcb.schema.cf import Attributes
from gridpcb.schema.layers import FLUX_UNITS

_BASE = 0
_MAPS_KEPT = 4
_UNITS = {"difference": FLUX_UNITS, "ratio": "1"}
_WORDS = {"difference": "minus", "ratio": "over"}


class _MapKey(NamedTuple):
    position: int
    variable: str
    period: int


class Differences:
    """Each result against the base. The latest maps are kept, so a difference and its ratio read them only once."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self._recent: dict[_MapKey, Floats] = {}

    def __getstate__(self) -> dict[str, object]:
        """The kept maps are large, and can be read again."""
        return self.__dict__ | {"_recent": {}}

    def fields(self, names: list[str]) -> dict[str, tuple[MapOfStep, Attributes]]:
        """The function and the attributes of each variable. With more than two results, names end in the scenario's."""
        slugs = unique_slugs(names)
        fields: dict[str, tuple[MapOfStep, Attributes]] = {}
        for position, name in enumerate(names[1:], start=1):
            suffix = ""
            if len(names) > 2:
                suffix = f"_{slugs[name]}"
            for variable in self._alignment.variables:
                for role, function in (("difference", self.difference), ("ratio", self.ratio)):
                    compute = partial(function, position, variable)
                    attributes = self._attributes(variable, role, name, names[_BASE])
                    fields[f"{variable}_{role}{suffix}"] = (compute, attributes)
        return fields

    def difference(self, position: int, variable: str, period: int) -> Floats:
        """Other minus base, in kg m-2 s-1."""
        base = self._mass(_BASE, variable, period)
        other = self._mass(position, variable, period)
        area = self._alignment.grid.area
        seconds = self._alignment.axis.seconds[period]
        return (other - base) / area / seconds

    def ratio(self, position: int, variable: str, period: int) -> Floats:
        """Other over base; NaN where the base emits nothing."""
        base = self._mass(_BASE, variable, period)
        other = self._mass(position, variable, period)
        undefined = np.full(base.shape, np.nan)
        return np.divide(other, base, out=undefined, where=base > 0)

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

    def _mass(self, position: int, variable: str, period: int) -> Floats:
        key = _MapKey(position=position, variable=variable, period=period)
        mass = self._recent.get(key)
        if mass is None:
            mass = self._alignment.mass(position, variable, period)
        self._keep(key, mass)
        return mass

    def _keep(self, key: _MapKey, mass: Floats) -> None:
        """Dask's threads share the dictionary, so it is replaced and never changed."""
        recent = self._recent.copy()
        recent.pop(key, None)
        recent[key] = mass
        latest = list(recent.items())[-_MAPS_KEPT:]
        self._recent = dict(latest)
