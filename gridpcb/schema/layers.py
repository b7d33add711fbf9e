"""The variables of an output, each a weighted selection of the run's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridpcb.codes.congeners import HOMOLOGUES
from gridpcb.codes.sectors import official_sector
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Array

FLUX_UNITS = "kg m-2 s-1"
READABLE_UNITS = "g km-2 yr-1"
SPECIES_ROLES = ("congener", "homologue", "teq", "unspeciated", "form")
_COORDINATES = frozenset(("time", "lat", "lon", "x", "y", "crs", "cell_area", "bnds", "budget", "sites", "intervals"))
_SUFFIXES = frozenset((*HOMOLOGUES, "teq", "teq2005", "teq2022", "unspeciated", "p025", "p975", "bnds"))


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    pollutant: str
    role: str  # total, source, percentile, or one of SPECIES_ROLES
    label: str
    by: str = "row"  # the column of the terms that indexes ``factor``
    factor: Array | None = None
    extra: Mapping[str, str] = field(default_factory=dict)
    percentile: float | None = None

    @property
    def attributes(self) -> dict[str, str]:
        return {
            "long_name": f"emission of {self.label}",
            "units": FLUX_UNITS,
            "pollutant": self.pollutant,
            "role": self.role,
            **self.extra,
        }


def source_groups(sources: pd.Series) -> pd.Series:
    """NFR codes are grouped by GNFR sector; other sources stand alone."""
    return sources.map({name: official_sector(name) or name or "unspecified" for name in sources.unique()})


def basic_layers(ledger: pd.DataFrame) -> list[Layer]:
    """Each pollutant's total and, if its totals name sources, a layer for each."""
    pollutants = sorted(ledger.pollutant.unique(), key=lambda name: (name != "PCB", name != "Hg", name))
    stems = unique_slugs(pollutants, _COORDINATES | ({"hg0", "hg2", "hgp"} if "Hg" in pollutants else set()))
    stems = {name: stem if stem[0].isalpha() else f"p_{stem}" for name, stem in stems.items()}
    layers = [Layer(stems[name], name, "total", name) for name in pollutants]
    groups = source_groups(ledger.source)
    suffixes = unique_slugs(sorted(groups.unique()), _SUFFIXES)
    for pollutant in pollutants:
        rows = ledger.pollutant == pollutant
        for group in sorted(groups[rows].unique()) if (ledger.source[rows] != "").any() else ():
            name, chosen = f"{stems[pollutant]}_{suffixes[group]}", np.asarray(groups == group)
            layers.append(
                Layer(name, pollutant, "source", f"{pollutant} from {group}", "row", chosen, {"source": group})
            )
    return layers
