"""The lines for the EMEP model's namelist, with the factor that lifts small fluxes over the model's threshold."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import listed, warn
from gridpcb.schema.tables import percent

THRESHOLD = 1e-20  # kg m-2 s-1; the model drops a source of this or less in a cell (Emissions_mod.f90, EmisUpdate)
# Both are our choices.
_NEGLIGIBLE = 1e-6  # of a species' mass
_SPARE_DECADES = 2  # a model cell that is larger than ours thins a flux out

_MOST_DECADES = 60
_ALMOST_ALL = 0.99
_REPLACED_IN_NAMES = re.compile(r"YY|MM|DD|hh|GRID|DataDir|EmisDir|OwnInputDir")
_ENTRY = "Emis_sourceFiles(2)"  # the stock configuration has its own emissions in the first


@dataclass
class Fluxes:
    """Each species' kg, by the number of factors of ten that its flux lacks to pass the threshold."""

    kg: dict[str, Floats] = field(default_factory=lambda: defaultdict(partial(np.zeros, _MOST_DECADES + 1)))

    def add(self, species: str, kg: Floats, flux: Floats) -> None:
        emits = flux > 0
        lacking = np.floor(np.log10(THRESHOLD / flux[emits])) + 1
        decades = np.clip(lacking, 0, _MOST_DECADES).astype(int)
        self.kg[species] += np.bincount(decades, kg[emits], _MOST_DECADES + 1)

    def dropped(self, decades: int = 0) -> dict[str, float]:
        """The share that is lost under a factor of so many decades, for the species where it counts; largest first."""
        shares = {name: float(kg[decades + 1 :].sum() / kg.sum()) for name, kg in self.kg.items() if kg.any()}
        largest_first = sorted(shares, key=lambda name: -shares[name])
        return {name: shares[name] for name in largest_first if shares[name] > _NEGLIGIBLE}

    @property
    def factor(self) -> float:
        if not self.dropped():
            return 1
        enough = next(decades for decades in range(_MOST_DECADES + 1) if not self.dropped(decades))
        return 10.0 ** (enough + _SPARE_DECADES)


def warn_of_threshold(fluxes: Fluxes, namelist: str) -> None:
    shares = [f"{_in_percent(share)} of {species}" for species, share in fluxes.dropped().items()]
    if shares:
        warn(
            f"The EMEP model drops fluxes of {THRESHOLD:g} kg/m2/s or less, here {listed(shares)}. The lines in "
            f"{namelist} keep them with a factor of {fluxes.factor:g}; divide the model's results by it."
        )


def _in_percent(share: float) -> str:
    """
    >>> [_in_percent(share) for share in (1, 0.997, 0.0924, 2.1e-6)]
    ['100%', 'over 99%', '9.2%', '0.00021%']
    """
    if share > _ALMOST_ALL:
        return percent(share)
    return f"{100 * share:.2g}%"


def warn_of_file_name(name: str) -> None:
    keywords = _REPLACED_IN_NAMES.findall(name)
    if keywords:
        warn(f"The EMEP model replaces {listed(keywords)} in a file's name, and will not find {name}. Rename the file.")


def namelist_lines(file_name: str, fluxes: Fluxes, about_heights: list[str]) -> str:
    quoted = file_name.replace("'", "''")
    lines = [
        "! Paste these lines into &Model_config in config_emep.nml. Put the file's folder before its name, and",
        "! change the 2 if that entry is taken.",
        f"  {_ENTRY}%filename = '{quoted}',",
        *_about_factor(fluxes.factor),
        f"  {_ENTRY}%factor = {fluxes.factor:.1e},",
        *(f"! {line}" for line in about_heights),
    ]
    return "\n".join(lines) + "\n"


def _about_factor(factor: float) -> list[str]:
    if factor == 1:
        return [f"! On these cells, no mass that counts lies under the model's threshold of {THRESHOLD:g} kg/m2/s."]
    return [
        f"! The factor lifts small fluxes over the model's threshold of {THRESHOLD:g} kg/m2/s.",
        f"! DIVIDE the concentrations and depositions of every species in this file by {factor:g}.",
        "! That holds if they are linear tracers, and if their other sources and their initial and boundary",
        "! values are zero or are multiplied by the same factor.",
    ]
