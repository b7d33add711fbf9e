"""Provide what several writers share: species, names, sectors, attributes, and the marks of gridpcb's own files."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import HG
from gridpcb.codes.sectors import GNFR, OTHER
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.gridded.emissions import Emissions
from gridpcb.profiles.mercury import mercury_variables
from gridpcb.scenario.record import OBJECTS
from gridpcb.schema.cf import global_attributes
from gridpcb.schema.time_axis import Period
from gridpcb.schema.variables import SPECIES_ROLES, OutputVariable
from gridpcb.spatial.grid import Grid

# --- Species, names, sectors and attributes


KG_A_TONNE = 1000


class NameRule(NamedTuple):
    """A name rule says which names a model can take, as a regular expression and in words."""

    pattern: str
    in_words: str


IDENTIFIER = NameRule(pattern=r"[A-Za-z]\w*", in_words="letters, digits and _")


class RowGroups(NamedTuple):
    """Row groups number the rows of the budget by the values of some columns."""

    of_row: Integers
    keys: list[tuple[str, ...]]  # each group's values


class Record(NamedTuple):
    """A record holds the cells in which one group of budget rows emits, and the kg in each."""

    key: tuple[str, ...]
    cells: Integers
    kg: Floats


def substances(emissions: Emissions, needs_forms: bool = False) -> list[OutputVariable]:
    """Return the output variables for a model: each pollutant's species if any were asked for, else its total.

    A pollutant never gets both, since a model would count it twice. With ``needs_forms``, total mercury is replaced by
    its elemental, divalent and particulate forms.
    """
    species = [variable for variable in emissions.variables if variable.role in SPECIES_ROLES]
    speciated = {variable.pollutant for variable in species}
    whole = [variable for variable in emissions.total_variables.values() if variable.pollutant not in speciated]
    has_whole_mercury = any(variable.pollutant == HG for variable in whole)
    if not (needs_forms and has_whole_mercury):
        return whole + species
    settings = emissions.settings
    forms = mercury_variables(emissions.components, emissions.budget, settings.mercury, settings.source_names)
    others = [variable for variable in whole if variable.pollutant != HG]
    return others + species + forms


def default_names(variables: Sequence[OutputVariable], stock: Mapping[str, str]) -> dict[str, str]:
    """Return each variable's default name in a model: its name in ``stock``, or else ours in capitals."""
    return {name: stock.get(usual, usual.upper()) for name, usual in _usual_names(variables).items()}


def _usual_names(variables: Sequence[OutputVariable]) -> dict[str, str]:
    """Return each variable's name. A total by congener takes that of the species, such as pcb153, if it is free."""
    names = {variable.name: variable.name for variable in variables}
    for variable in variables:
        as_species = f"pcb{variable.congener}"
        if variable.congener is not None and as_species not in names:
            names[variable.name] = as_species
    return names


def model_names(chosen: Mapping[str, str], defaults: Mapping[str, str], rule: NameRule) -> dict[str, str]:
    """Return the default names with the user's [model_names] laid over them.

    Warn of keys that match nothing, and raise an InputError for a name that is repeated or breaks the rule.
    """
    for key in chosen.keys() - defaults.keys():
        warn(f"model_names: this output has nothing called {key!r}.{suggestion(key, defaults)}")
    names = {key: chosen.get(key, default) for key, default in defaults.items()}
    uses = Counter(names.values())
    for key, name in names.items():
        if uses[name] > 1 or not re.fullmatch(rule.pattern, name):
            raise InputError(
                f"The model cannot take the name {name!r}. "
                f"Give --model-name {key}=NAME, a unique name of {rule.in_words}."
            )
    return names


def sectors_of_rows(emissions: Emissions) -> pd.Series:
    """Return the GNFR sector of each budget row. A source with none goes to M_Other, with a warning."""
    source_names = emissions.settings.source_names
    sources = emissions.budget.source
    sectors = {source: source_names.sector(source) for source in sources.unique()}
    unknown = [source or "totals with no source" for source, sector in sectors.items() if sector not in GNFR]
    if unknown:
        warn(f"These have no GNFR sector, and go to {OTHER} unless a [sectors] table gives one: {listed(unknown)}.")
    return sources.map(sectors).fillna(OTHER)


def row_groups(*columns: pd.Series) -> RowGroups:
    """Return the budget's rows grouped by the values of some columns, with the groups numbered in sorted order."""
    index = pd.MultiIndex.from_arrays(columns)
    numbers, keys = index.factorize(sort=True)
    return RowGroups(of_row=np.asarray(numbers), keys=list(keys))


def records_by_group(
    emissions: Emissions, variable: OutputVariable, period: Period, groups: RowGroups
) -> Iterator[Record]:
    """Yield a record for each group that has mass in a period, with its cells in ascending order."""
    mass = emissions.mass_by(variable, period, groups.of_row)
    mass.eliminate_zeros()
    mass.sort_indices()
    starts = mass.indptr[:-1]
    ends = mass.indptr[1:]
    for key, start, end in zip(groups.keys, starts, ends, strict=True):
        if end > start:
            yield Record(key=key, cells=mass.indices[start:end], kg=mass.data[start:end])


def require_even_lonlat(grid: Grid, reader: str) -> None:
    """Raise an InputError that names ``reader`` unless the grid is a regular longitude-latitude one."""
    if not (grid.is_lonlat and grid.is_even):
        raise InputError(
            f"{reader} takes only regular longitude-latitude grids, and {grid.name} is not one. "
            "Use --grid emep-0.1, global-1 or lonlat:W,S,E,N,DX."
        )


def model_attributes(emissions: Emissions, format: str) -> dict[str, object]:
    """Return the global attributes of a model's NetCDF file: those of a CF file, and the name of the format."""
    return global_attributes(emissions.grid, emissions.attributes) | {"gridpcb_format": format}


def gis_metadata(emissions: Emissions, format: str) -> dict[str, object]:
    """Return the global attributes for a file that is not NetCDF, and so cannot claim the CF conventions."""
    attributes = model_attributes(emissions, format)
    del attributes["Conventions"]
    attributes.pop(OBJECTS, None)  # too long for a tag, and only NetCDF is run again
    return attributes


# --- Recognising earlier output


_SITES_OF_FORMAT_1 = "name,lon,lat,country,source,pollutant,year,kg"


def geopackage_layers() -> dict[str, str]:
    """Return a regular expression for the columns of each GeoPackage layer of a run, to recognise earlier output."""
    return {
        "cells": r"([^,]+_kg,)+([^,]+_g_km2_yr,)+year,period,lon,lat,area_km2",
        "sites": f"{_SITES_OF_FORMAT_1}(,basis,how(,id,sector,activity,fuel,reported_kg)?)?",
    }


def signature(text: str) -> str:
    """Return a line with a text's checksum, to stand first in a file and show whether anyone has edited the rest."""
    return f"Written by gridpcb. Checksum {zlib.crc32(text.encode()):08x}"
