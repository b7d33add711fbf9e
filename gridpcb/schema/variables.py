"""Describe the variables of an output, and the maps, yet to be computed, that a run hands to a writer."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import HOMOLOGUES, congener_of
from gridpcb.codes.sectors import official_sector
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.core.errors import InputError

# --- Output variables


FLUX_UNITS = "kg m-2 s-1"
READABLE_UNITS = "g km-2 yr-1"
SPECIES_ROLES = ("congener", "homologue", "teq", "unspeciated", "form")
_TABLES = ("budget", "placement", "status", "sites", "intervals", "measures", "tables_checksum")
_COORDINATES = frozenset(("time", "height", "lat", "lon", "x", "y", "crs", "cell_area", "bnds", *_TABLES))
_MERCURY_FORMS = frozenset(("hg0", "hg2", "hgp"))
_SUFFIXES = frozenset((*HOMOLOGUES, "teq", "teq2005", "teq2022", "unspeciated", "p025", "p975", "bnds"))


@dataclass(frozen=True, eq=False)
class OutputVariable:
    """An output variable is one flux field of an output: a weighted selection of the run's components."""

    name: str
    pollutant: str
    role: str  # total, source, percentile, or one of SPECIES_ROLES
    label: str
    by: str = "row"  # the column of the components that indexes ``factor``
    factor: Array | None = None
    extra: Mapping[str, str] = field(default_factory=dict)
    percentile: float | None = None

    @property
    def congener(self) -> int | None:
        """Return the number of the one congener that this variable holds all of, or None."""
        return congener_in(self.name, self.attributes)

    @property
    def attributes(self) -> dict[str, str]:
        """Return the variable's NetCDF attributes: its long name, units, pollutant, role and any extra ones."""
        return {
            "long_name": f"emission of {self.label}",
            "units": FLUX_UNITS,
            "pollutant": self.pollutant,
            "role": self.role,
            **self.extra,
        }


def congener_in(name: str, attributes: Mapping[str, str]) -> int | None:
    """Return the number of a variable's congener, whether it was split from total PCB or given as a total, or None."""
    if attributes.get("role") == "congener":
        return congener_of(name)
    if attributes.get("role") == "total":
        return congener_of(attributes.get("pollutant", ""))
    return None


def require_distinct_names(variables: list[OutputVariable]) -> None:
    """Raise an InputError if two output variables have the same name, so that one would hide the other.

    A pollutant such as "PCB TEQ" has the name of a part of PCB.
    """
    by_name: dict[str, OutputVariable] = {}
    for variable in variables:
        first = by_name.setdefault(variable.name, variable)
        if first is not variable:
            raise InputError(
                f"{first.label!r} and {variable.label!r} would both be the variable {variable.name}. Give the "
                f"pollutant {first.pollutant!r} another name in the totals, or run it by itself with --pollutants."
            )


def source_groups(sources: pd.Series) -> pd.Series:
    """Return the group of each source: the GNFR sector of a code, else the source itself, or "unspecified" if empty."""
    groups = {name: _source_group(name) for name in sources.unique()}
    return sources.map(groups)


def _source_group(source: str) -> str:
    return official_sector(source) or source or "unspecified"


def basic_variables(annual_totals: pd.DataFrame) -> list[OutputVariable]:
    """Return an output variable for each pollutant's total and, if its totals name sources, for each source group."""
    pollutants = sorted(annual_totals.pollutant.unique(), key=_pcb_then_mercury)
    stems = _stems(pollutants)
    totals = [OutputVariable(name=stems[name], pollutant=name, role="total", label=name) for name in pollutants]
    return totals + _source_variables(annual_totals, pollutants, stems)


def _pcb_then_mercury(pollutant: str) -> tuple[bool, bool, str]:
    return pollutant != "PCB", pollutant != "Hg", pollutant


def _stems(pollutants: list[str]) -> dict[str, str]:
    """Return how the names of each pollutant's variables begin: with a letter, and unlike any other variable."""
    taken = _COORDINATES
    if "Hg" in pollutants:
        taken = taken | _MERCURY_FORMS
    stems = unique_slugs(pollutants, taken)
    for pollutant, stem in stems.items():
        if not stem[0].isalpha():
            stems[pollutant] = f"p_{stem}"
    return stems


def _source_variables(
    annual_totals: pd.DataFrame, pollutants: list[str], stems: dict[str, str]
) -> list[OutputVariable]:
    groups = source_groups(annual_totals.source)
    suffixes = unique_slugs(sorted(groups.unique()), _SUFFIXES)
    variables = []
    for pollutant in pollutants:
        rows = annual_totals.pollutant == pollutant
        names_sources = (annual_totals.source[rows] != "").any()
        if not names_sources:
            continue
        for group in sorted(groups[rows].unique()):
            variable = OutputVariable(
                name=f"{stems[pollutant]}_{suffixes[group]}",
                pollutant=pollutant,
                role="source",
                label=f"{pollutant} from {group}",
                factor=np.asarray(groups == group),
                extra={"source": group},
            )
            variables.append(variable)
    return variables


# --- Planned maps


class SparseField(NamedTuple):
    """A sparse field is a map that is 0, or another background, in all but some cells, whose numbers ascend."""

    cells: Integers
    values: Floats
    background: float = 0

    @classmethod
    def of(cls, whole: Floats) -> "SparseField":
        """Return the sparse form of a full map, which keeps the cells that are not 0."""
        flat = whole.ravel()
        cells = np.flatnonzero(flat != 0)
        return cls(cells=cells, values=flat[cells])

    def dense(self, shape: tuple[int, ...]) -> Floats:
        """Return the full map in the given shape, with the background in every cell that is not listed."""
        whole = np.zeros(math.prod(shape))
        if self.background:
            whole.fill(self.background)
        whole[self.cells] = self.values
        return whole.reshape(shape)


def on_same_cells(first: SparseField, second: SparseField) -> tuple[Integers, Floats, Floats]:
    """Return the union of the cells of two maps with a background of 0, and the values of each map in those cells."""
    if np.array_equal(first.cells, second.cells):
        return first.cells, first.values, second.values
    both = np.sort(np.concatenate([first.cells, second.cells]), kind="stable")  # which merges two sorted runs
    cells = both[np.diff(both, prepend=-1) > 0]
    return cells, _values_in(cells, first), _values_in(cells, second)


def _values_in(cells: Integers, scattered: SparseField) -> Floats:
    values = np.zeros(len(cells))
    values[np.searchsorted(cells, scattered.cells)] = scattered.values
    return values


@dataclass(frozen=True, kw_only=True)
class PlannedMap:
    """A planned map holds the function that will compute a map, and a key that identifies the outcome.

    Within one file, maps with the same key are the same bit for bit, and are computed and compressed only once.
    """

    compute: Callable[[], Array | SparseField]
    key: Hashable | None = None

    def dense(self, shape: tuple[int, ...]) -> Array:
        """Compute the map and return it as a full array. ``shape`` is used only to expand a sparse one."""
        values = self.compute()
        if isinstance(values, SparseField):
            return values.dense(shape)
        return values


@dataclass(frozen=True, kw_only=True)
class ByRows:
    """This stand-in for a float array that is too large to keep computes a slice of its rows on request."""

    shape: tuple[int, ...]
    compute: Callable[[slice], Floats]

    dtype = np.dtype(float)

    @property
    def size(self) -> int:
        """Return the number of elements in the whole array, without computing any."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Floats:
        return self.compute(slice(*rows.indices(len(self))))

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


class Field(NamedTuple):
    """A field is a variable on the grid, held as its attributes and a function that plans the maps of a time step."""

    plan: Callable[[int], list[PlannedMap]]  # from a time step to a map for each level of height, or to one
    attributes: Mapping[str, object]
