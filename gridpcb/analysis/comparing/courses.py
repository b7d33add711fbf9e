"""The mass of one variable through time, in every result of a comparison."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.comparing.alignment import Alignment
from gridpcb.analysis.datasets.contents import differences_in, flux_of, named
from gridpcb.analysis.datasets.fields import axis_of, require_like_steps
from gridpcb.analysis.datasets.make_ups import COUNTRIES
from gridpcb.analysis.datasets.masses import mass_of
from gridpcb.analysis.subjects import Subject
from gridpcb.core.errors import InputError, listed
from gridpcb.schema.tables import RESIDUE, table_of
from gridpcb.schema.time_axis import TimeAxis


class Courses(NamedTuple):
    kg: pd.DataFrame  # a row for each step of the axis, and a column for each result; the base is the first
    axis: TimeAxis
    subject: str
    pollutant: str | None

    def within(self, year: int | None) -> "Courses":
        if year is None:
            return self
        kept = self.axis.years == year
        if not kept.any():
            raise InputError(f"The results share no year {year}. Choose from {listed(self.axis.years, most=20)}.")
        axis = TimeAxis(step=self.axis.step, start=self.axis.start[kept], end=self.axis.end[kept])
        return self._replace(kg=self.kg[kept], axis=axis)


def tabled_courses(alignment: Alignment, avoided: pd.DataFrame, subject: str) -> Courses:
    """From one pollutant's rows of the table by year."""
    base_name, *others = [member.name for member in alignment.members]
    kg = avoided.pivot(index="year", columns="scenario", values="other_kg")
    kg[base_name] = avoided.groupby("year").base_kg.first()
    in_order = kg.reindex(index=alignment.axis.years, columns=[base_name, *others], fill_value=0)
    return Courses(kg=in_order, axis=alignment.axis, subject=subject, pollutant=avoided.pollutant.min())


def stored_courses(dataset: xr.Dataset, variable: str | None) -> Courses:
    """From the grids of a comparison, which hold only differences, so that the base is 0 throughout."""
    stem = variable or named(dataset, "difference")[0].partition("_difference")[0]
    names = differences_in(dataset, stem) or [str(flux_of(dataset, variable).name)]
    first = dataset[names[0]]
    axis = axis_of(dataset)
    require_like_steps(axis)
    columns = {first.attrs.get("base", "the base"): np.zeros(len(axis))}
    for name in names:
        columns[dataset[name].attrs.get("scenario", name)] = mass_of(dataset, name).sum(first.dims[1:]).values
    kg = pd.DataFrame(columns)
    kg = kg.mask(kg.abs() < RESIDUE * base_kg(dataset, first), 0)
    return Courses(kg=kg, axis=axis, subject=f"change in {stem} on the grid", pollutant=first.attrs.get("pollutant"))


def base_kg(dataset: xr.Dataset, difference: xr.DataArray) -> float:
    """The least yearly total of a comparison's base, against which a difference may be mere rounding; else 0."""
    avoided = table_of(dataset, "avoided")
    if avoided is None:
        return 0
    kg = avoided.base_kg[avoided.pollutant == difference.attrs.get("pollutant")]
    return float(np.nan_to_num(kg.min()))


def gridded_courses(alignment: Alignment, variable: str) -> Courses:
    """From the cells compared."""
    require_like_steps(alignment.axis)
    periods = range(len(alignment.axis))
    columns = {}
    for position, member in enumerate(alignment.members):
        columns[member.name] = [alignment.mass(position, variable, period).values.sum() for period in periods]
    base = Subject(alignment.members[0].dataset.assign_attrs({COUNTRIES: ""}))  # the chart names them
    flux = base.flux(variable)
    subject = f"{base.heading(flux)} on the grid"
    return Courses(
        kg=pd.DataFrame(columns), axis=alignment.axis, subject=subject, pollutant=flux.attrs.get("pollutant")
    )
