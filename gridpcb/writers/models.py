"""What the writers for transport models share: which species they carry, and under which names and sectors."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.pollutants import HG
from gridpcb.codes.sectors import GNFR, OTHER
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.cf import global_attributes
from gridpcb.schema.layers import SPECIES_ROLES, Layer
from gridpcb.spatial.grid import Grid
from gridpcb.species.speciation import mercury_layers


def substances(emissions: Emissions, needs_forms: bool = False) -> list[Layer]:
    """A pollutant's species if any were asked for, else its total; never both, which a model would count twice."""
    split = [layer for layer in emissions.layers if layer.role in SPECIES_ROLES]
    whole = [
        one for one in emissions.layers if one.role == "total" and one.pollutant not in {s.pollutant for s in split}
    ]
    if needs_forms and any(layer.pollutant == HG for layer in whole):
        return (
            [layer for layer in whole if layer.pollutant != HG]
            + split
            + mercury_layers(
                emissions.terms, emissions.budget, emissions.settings.hg_forms, emissions.settings.source_names
            )
        )
    return whole + split


def model_names(emissions: Emissions, defaults: Mapping[str, str], allowed: str, rule: str) -> dict[str, str]:
    """Default names with the user's [model_names] laid over them. Each must match a pattern, described by ``rule``."""
    chosen = emissions.settings.model_names
    for key in chosen.keys() - defaults.keys():
        warn(f"model_names: this output has nothing called {key!r}.{suggestion(key, defaults)}")
    names = {key: chosen.get(key, default) for key, default in defaults.items()}
    for key, name in names.items():
        if not re.fullmatch(allowed, name) or list(names.values()).count(name) > 1:
            raise InputError(
                f"The model cannot take the name {name!r}. Give --model-name {key}=NAME, a unique name of {rule}."
            )
    return names


def sectors_of_rows(emissions: Emissions) -> pd.Series:
    chosen, sources = emissions.settings.source_names, emissions.budget.source
    sectors = {source: chosen.sector(source) for source in sources.unique()}
    if unknown := [source or "totals with no source" for source, sector in sectors.items() if sector not in GNFR]:
        warn(f"These have no GNFR sector, and go to {OTHER} unless a [sectors] table gives one: {listed(unknown)}.")
    return sources.map(sectors).fillna(OTHER)


def row_groups(*columns: pd.Series) -> tuple[Array, list[tuple[str, ...]]]:
    """Number the budget's rows by the values of some columns."""
    numbers, keys = pd.MultiIndex.from_arrays(columns).factorize(sort=True)
    return np.asarray(numbers), list(keys)


def records(matrix: object, keys: Sequence[tuple[str, ...]]) -> Iterator[tuple[tuple[str, ...], Array, Array]]:
    """The key, cells and kg of each group that has mass."""

    rows = sparse.csr_array(matrix)
    rows.eliminate_zeros()
    rows.sort_indices()
    for key, start, end in zip(keys, rows.indptr[:-1], rows.indptr[1:], strict=True):
        if end > start:
            yield key, rows.indices[start:end], rows.data[start:end]


def require_even_lonlat(grid: Grid, reader: str) -> None:
    if not (grid.is_lonlat and grid.is_even):
        raise InputError(
            f"{reader} takes only regular longitude-latitude grids, and {grid.name} is not one. "
            "Use --grid emep-0.1, global-1 or lonlat:W,S,E,N,DX."
        )


def model_attributes(emissions: Emissions, format: str) -> dict[str, object]:

    return global_attributes(emissions.grid, emissions.attributes) | {"gridpcb_format": format}
