"""Tell time steps that were selected from steps that were averaged.

xarray's ``coarsen`` averages the bounds as it does the values, so the mean of three months claims the length of one.
"""

import re
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from gridpcb.core.arrays import Array, Mask
from gridpcb.schema.cf import STEP
from gridpcb.schema.time_axis import DATE_TYPES, following

# In a Dataset's own encoding, which selecting and sorting keep, and averaging drops.
_AS_MADE = "gridpcb_steps_as_made"
_OUR_TIME_UNITS = re.compile(r"hours since \d{4}-01-01")


class _Steps(NamedTuple):
    """The steps of a Dataset are held as time stamps and bounds, in the order of time."""

    stamp: Array
    start: Array
    end: Array

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "_Steps":
        stamp = np.atleast_1d(dataset["time"].values)
        start, end = dataset["time_bnds"].transpose(..., "bnds").values.reshape(-1, 2).T
        order = np.argsort(stamp)
        return cls(stamp=stamp[order], start=start[order], end=end[order])

    def are_whole(self, unit: str) -> Mask:
        """Return whether each step starts and ends with an hour ("h"), a day ("D") or a month ("M")."""
        kind = f"datetime64[{unit}]"
        return (self.start.astype(kind) == self.start) & (self.end.astype(kind) == self.end)

    def are_one(self, unit: Literal["h", "D"]) -> Mask:
        """Return whether each step is exactly one clock hour ("h") or one calendar day ("D")."""
        return self.are_whole(unit) & (self.end - self.start == np.timedelta64(1, unit))

    @property
    def are_days_or_hours(self) -> bool:
        return bool(self.are_one("D").all() or self.are_one("h").all())

    @property
    def are_widened(self) -> bool:
        """Return whether all steps look like means that cdo took.

        cdo widens the bounds to all that it averaged, and stamps the step within them.
        """
        return bool((self.are_whole("h") & (self.stamp != self.start)).all())

    @property
    def leave_no_gap(self) -> bool:
        return len(self.start) > 1 and bool((self.start[1:] == self.end[:-1]).all())

    @property
    def could_be_middles(self) -> bool:
        """Return whether the steps are days or hours that are spaced as means of an odd number of them would be.

        The mean bounds of an odd number of days or hours are those of the middle one.
        """
        if len(self.start) < 2 or not self.are_days_or_hours:
            return False
        stride = np.diff(self.start).min() // (self.end[0] - self.start[0])
        return bool(stride > 1 and stride % 2)


def has_time_bounds(dataset: xr.Dataset) -> bool:
    """Return whether a Dataset has bounds of time that are dates and enclose each time stamp."""
    if "time_bnds" not in dataset.variables or "time" not in dataset.variables:
        return False
    bounds = dataset["time_bnds"]
    has_dates = bounds.dtype.kind == dataset.time.dtype.kind == "M"
    if not has_dates or set(bounds.dims) != {*dataset.time.dims, "bnds"}:
        return False
    within = (bounds.isel(bnds=0) <= dataset.time) & (dataset.time <= bounds.isel(bnds=1))
    return bool(within.all())


def note_steps_as_made(dataset: xr.Dataset) -> None:
    """Note in a Dataset's encoding that its time steps are not averaged, for ``was_only_selected``."""
    dataset.encoding[_AS_MADE] = True


def was_only_selected(dataset: xr.Dataset) -> bool:
    """Return whether the Dataset comes straight from a run or a file, with no ``coarsen`` on the way."""
    return bool(dataset.encoding.get(_AS_MADE))


def periods_around(stamps: Array, step: str) -> Array:
    """Return the start and end of the year, month, day or hour that each time lies in, on a last axis of 2."""
    start = stamps.astype(DATE_TYPES[step])
    return np.stack([start, following(start)], axis=-1).astype(stamps.dtype)


def note_kind_of_step(dataset: xr.Dataset) -> None:
    """Make the attributes that name the kind of step agree with the bounds, which another program may have changed."""
    steps = _Steps.of(dataset)
    bounds = np.column_stack([steps.start, steps.end])
    for attributes in (dataset.attrs, dataset.variables["time"].attrs):
        attributes.pop(STEP, None)
        for step in DATE_TYPES:
            if np.array_equal(periods_around(steps.stamp, step), bounds):
                attributes[STEP] = step


def noted_bounds(dataset: xr.Dataset) -> Array | None:
    """Return the bounds of steps that have lost them, shaped (steps, 2), or None unless they are the run's steps."""
    step = _noted_step(dataset)
    if step is None:
        return None
    stamps = dataset["time"].values
    bounds = periods_around(stamps, step)
    start, end = bounds.reshape(-1, 2).T
    if (start != stamps).any():
        return None
    has_gaps = bool((start[1:] != end[:-1]).any())
    could_be_coarsened = has_gaps and _has_coarsened_encodings(dataset)
    if _has_times_of_run(dataset) and not could_be_coarsened:
        return bounds
    if len(start) > 1 and not has_gaps and _has_values_in_each_step(dataset):
        return bounds
    return None


def _noted_step(dataset: xr.Dataset) -> str | None:
    """Return the kind of step that the attributes name, or None if they name none or disagree.

    Arithmetic on results with different steps keeps the first one's note on time, but drops the global one.
    """
    step = dataset["time"].attrs.get(STEP)
    has_global_notes = any(str(key).startswith("gridpcb_") for key in dataset.attrs)
    if step not in DATE_TYPES or (has_global_notes and dataset.attrs.get(STEP) != step):
        return None
    return str(step)


def _has_times_of_run(dataset: xr.Dataset) -> bool:
    """Return whether the times are still the run's own, and their bounds were lost only by choosing variables.

    ``resample`` keeps the notes but makes new times, which lack the run's encoding even once they are saved. Choosing
    variables drops all bounds. If only those of time are gone, they were averaged or in conflict.
    """
    encoding = dataset["time"].encoding
    has_our_units = _OUR_TIME_UNITS.match(encoding.get("units", "")) is not None
    return has_our_units and encoding.get("calendar") == "standard" and "bnds" not in dataset.dims


def _has_values_in_each_step(dataset: xr.Dataset) -> bool:
    """Return whether the first variable that has time and another dimension has a value in every step.

    Long steps that are resampled to short ones leave NaN between them.
    """
    for array in dataset.data_vars.values():
        if "time" in array.dims and array.ndim > 1:
            return bool(array.notnull().any(set(array.dims) - {"time"}).all())
    return True


def were_averaged(dataset: xr.Dataset) -> bool:
    """Return whether the bounds have been averaged, and so no longer give the time that the fluxes stand for."""
    steps = _Steps.of(dataset)
    if steps.leave_no_gap:
        return False
    if not steps.are_days_or_hours:
        return not (steps.are_whole("M").all() or steps.are_widened)
    if was_only_selected(dataset):
        return False
    if len(steps.start) == 1:
        return _has_coarsened_encodings(dataset)
    return steps.could_be_middles


def _has_coarsened_encodings(dataset: xr.Dataset) -> bool:
    """Return whether the encodings are as ``coarsen`` leaves them.

    ``coarsen`` drops the Dataset's encoding and keeps those of its arrays; ``where`` drops both.
    """
    arrays = [array for array in dataset.data_vars.values() if "time" in array.dims]
    return not dataset.encoding and any(array.encoding for array in arrays)
