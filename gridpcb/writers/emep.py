"""The country-variable NetCDF of the EMEP MSC-W model: one variable for each species, country and GNFR sector."""

from pathlib import Path
from typing import Any

import numpy as np

from gridpcb.codes.sectors import GNFR
from gridpcb.codes.text import unique_slugs
from gridpcb.core import progress
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.resources import shipped_table
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema import cf
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers import models, netcdf

# The model compares units as exact text. These are per cell, so no Earth radius enters.
_BY_STEP = {
    "year": ("yearly", "tonnes/year"),
    "month": ("monthly", "tonnes/month"),
    "day": ("time", "kg/s"),
    "hour": ("hourly", "kg/s"),
}
_NO_COUNTRY = 67


def check(grid: Grid, axis: TimeAxis) -> None:
    if not grid.is_even or min(grid.shape) < 2:
        raise InputError(
            f"The EMEP model needs evenly spaced cells, two or more each way, unlike {grid.name}. Use --grid emep-0.1."
        )
    if axis.step in ("year", "month") and (len(set(axis.years)) > 1 or (axis.step == "month" and len(axis) < 12)):
        raise InputError(
            "The EMEP model reads a yearly or monthly file by record number, so it must hold one whole year. "
            "Run each year by itself, as in --years 2020."
        )


def write(emissions: Emissions, path: Path) -> None:
    grid, budget, layers = emissions.grid, emissions.budget, models.substances(emissions)
    periodicity, units = _BY_STEP[emissions.axis.step]
    names = models.model_names(
        emissions, {one.name: one.name for one in layers}, r"[A-Za-z]\w*", "letters, digits and _"
    )
    group, keys = models.row_groups(budget.country, models.sectors_of_rows(emissions))
    placed = (budget.area_kg + budget.sites_kg > 0).to_numpy()
    countries, slugs = _countries(list(budget.country[placed].unique())), unique_slugs(list(budget.country.unique()))
    attributes: dict[str, Any] = {
        "projection": "lon lat" if grid.is_lonlat else "2-D lon and lat",
        "periodicity": periodicity,
        "SECTORS_NAME": "GNFR",
    }
    if not grid.is_lonlat:
        attributes["Grid_resolution"] = grid.step[0] * grid.projection.metres_per_unit
    with netcdf.created(path, models.model_attributes(emissions, "emep") | attributes) as file:
        netcdf.add_variables(file, _coordinates(emissions, stamp_ends=units == "kg/s"))
        for layer in progress.track(layers, "Writing"):
            fields = {}
            for k in np.unique(group[placed & (budget.pollutant == layer.pollutant)]):
                (country, sector), species = keys[k], names[layer.name]
                own: dict[str, Any] = {
                    "long_name": f"{layer.label}, {country}, {sector}",
                    "units": units,
                    "species": species,
                }
                own |= {"sector": np.int32(GNFR.index(sector) + 1), **countries[country]}
                own |= {} if grid.is_lonlat else {"coordinates": "lat lon"}
                name = f"{species}_{slugs[country].upper()}_sec{GNFR.index(sector) + 1:02d}"
                fields[k] = netcdf.add_field(file, name, emissions.settings.dtype, ("time", *grid.dimensions), own)
            for step, period in enumerate(emissions.periods):
                mass = emissions.mass_by(layer, period, group) / (period.seconds if units == "kg/s" else 1000)
                for k, field in fields.items():
                    field[step] = mass[[k]].toarray().reshape(grid.shape)


def _coordinates(emissions: Emissions, stamp_ends: bool) -> dict[str, cf.Variable]:
    time = cf.time_variables(emissions.axis)
    days = time["time_bnds"].values / 24 + (
        emissions.axis.start[0].astype("datetime64[Y]") - np.datetime64("1900-01-01")
    ).astype(int)
    attributes = time["time"].attributes | {"units": "days since 1900-01-01 00:00:00"}
    time = {
        "time": cf.Variable(("time",), days[:, int(stamp_ends)], attributes),
        "time_bnds": time["time_bnds"]._replace(values=days),
    }
    return time | {
        name: one for name, one in cf.grid_variables(emissions.grid).items() if name not in ("cell_area", cf.MAPPING)
    }


def _countries(codes: list[str]) -> dict[str, dict[str, Any]]:
    known = {row.country: (row.emep_code, row.number) for row in shipped_table("emep_countries.csv").itertuples()}
    if others := [code for code in codes if code not in known]:
        warn(
            f"We know no EMEP number for {listed(others)}. They keep their own variables, under the number "
            f"{_NO_COUNTRY} (N/A)."
        )
    found = {code: known.get(code, (code, _NO_COUNTRY)) for code in codes}
    return {code: {"country_ISO": name, "countrycode": np.int32(number)} for code, (name, number) in found.items()}
