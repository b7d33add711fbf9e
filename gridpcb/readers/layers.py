"""Choose what a raster's weights are made of: steps, levels and sectors of a variable, or classes of land cover."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridpcb.core import limits
from gridpcb.core.arrays import Array, Integers
from gridpcb.core.errors import InputError, listed
from gridpcb.readers.coordinates import years_and_months
from gridpcb.spatial.raster import Pixels, Read

if TYPE_CHECKING:
    import xarray as xr

# --- Choices as they are typed


ALL = "all"
CLASSES = "classes"
_STATED_KEYS = ("units", "pollutant", "source", "year", "grid", "merge")
Choices = Mapping[str, list[str]]  # a dimension or column -> the values that are chosen in it


class Entry(NamedTuple):
    """An entry is a band, variable or column, with the choices that were typed after it."""

    name: int | str | None
    choices: dict[str, list[str]]


def split_choices(entry: int | str | None) -> Entry:
    """Return the name and the choices in a text such as "hg,sector=1+2".

    >>> tuple(split_choices("hg,sector=1+2")), tuple(split_choices("classes=3")), tuple(split_choices(2))
    (('hg', {'sector': ['1', '2']}), (None, {'classes': ['3']}), (2, {}))
    """
    if not isinstance(entry, str) or "=" not in entry:
        return Entry(name=entry, choices={})
    parts = [part.partition("=") for part in entry.split(",")]
    name = ",".join(key for key, sign, _ in parts if not sign)
    choices = {key.strip(): [one.strip() for one in values.split("+")] for key, sign, values in parts if sign}
    return Entry(name=name or None, choices=choices)


def split_file(text: str) -> dict[str, object]:
    """Return the keys that a text such as "in.nc:flux,units=kg/yr,sector=1+2" gives: its file, and any options."""
    file, _, entry = text.rpartition(":")
    if os.path.exists(os.path.expanduser(text)) or not os.path.exists(os.path.expanduser(file)):
        return {"file": text}
    variable, choices = split_choices(entry)
    stated = {key: "+".join(choices.pop(key)) for key in _STATED_KEYS if key in choices}
    return {"file": file, "variable": variable, "select": choices, **stated}


# --- Steps, levels and sectors


_DATE = re.compile(r"(?P<year>\d{4})(-(?P<month>\d\d?))?")
_LISTED_ID = re.compile(r"(?P<number>\d+): *(?P<name>[^;]+)")  # in the attribute "ids" of CEDS's sectors
_MONTHS = 12


def time_dimension(array: "xr.DataArray") -> str | None:
    """Return the name of an array's dimension of time, or None if it has none."""
    for name in map(str, array.dims):
        is_dated = " since " in str(array[name].attrs.get("units")) or array[name].dtype.kind == "M"
        if is_dated or name.lower() in ("time", "year", "years"):
            return name
    return None


def years_of_maps(dataset: "xr.Dataset", axis: str, label: str) -> list[int]:
    """Return the years that a time axis has maps for, or none if its steps lie within twelve months."""
    years, months = years_and_months_of(dataset, axis, label)
    if np.ptp(_MONTHS * years + months) < _MONTHS:
        return []
    return np.unique(years).tolist()


def years_and_months_of(dataset: "xr.Dataset", axis: str, label: str) -> tuple[Integers, Integers]:
    """Return the year and month of each step. Both are 0 where the axis does not say."""
    values = dataset[axis].values
    unknown = np.zeros(len(values), int)
    is_plain = values.dtype.kind in "iuf" and " since " not in str(dataset[axis].attrs.get("units"))
    if is_plain and ((values >= limits.FIRST_YEAR) & (values <= limits.LAST_YEAR)).all():
        return values.astype(int), unknown
    if not is_plain:
        with suppress(InputError, AttributeError):  # the values are no dates
            return years_and_months(dataset, axis, label)
    return unknown, unknown


def chosen(dataset: "xr.Dataset", array: "xr.DataArray", choices: Choices, label: str) -> "xr.Dataset":
    """Return a Dataset with only the chosen positions along some dimensions of one of its arrays."""
    for name, values in choices.items():
        if name not in array.dims:
            raise InputError(
                f"{label} has no dimension {name!r} to choose from. Its dimensions are {listed(array.dims)}."
            )
        if values == [ALL]:
            continue
        is_time = name == time_dimension(array)
        places = [place for value in values for place in _places(dataset, name, value, is_time, label)]
        dataset = dataset.isel({name: sorted(set(places))})
    return dataset


def _places(dataset: "xr.Dataset", name: str, value: str, is_time: bool, label: str) -> list[int]:
    """Return the positions that a value names: those of a year or a month, or else that of a label.

    The steps of an axis of dates are labelled from 0.
    """
    date = _DATE.fullmatch(value)
    places = []
    if is_time and date:
        years, months = years_and_months_of(dataset, name, label)
        is_in_month = (months == int(date["month"] or 0)) | (date["month"] is None)
        places = np.flatnonzero((years == int(date["year"])) & is_in_month).tolist()
    if not places:
        places = [place for place, names in enumerate(labels_of(dataset[name])) if _key(value) in map(_key, names)]
    if not places:
        raise InputError(f"{label} has no {name} {value!r}. Choose from {describe_axis(dataset, name, label)}.")
    return places


def labels_of(axis: "xr.DataArray") -> list[list[str]]:
    """Return the names that each position of an axis goes by."""
    is_dated = " since " in str(axis.attrs.get("units")) or axis.dtype.kind == "M"
    if is_dated:
        return [[str(place)] for place in range(len(axis))]
    described = {found["number"]: found["name"].strip() for found in _LISTED_ID.finditer(str(axis.attrs.get("ids")))}
    texts = axis.values.astype(str).tolist()
    return [list(filter(None, [text.strip(), described.get(text)])) for text in texts]


def describe_axis(dataset: "xr.Dataset", name: str, label: str) -> str:
    """Return what can be chosen along a dimension, for a message."""
    years, _ = years_and_months_of(dataset, name, label)
    if name == time_dimension(dataset[name]) and years.any():
        return f"the years {listed(years)}, a month such as {years[0]}-01, or a step from 0 to {len(years) - 1}"
    return listed((" ".join(names) for names in labels_of(dataset[name])), 20)


def _key(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.casefold()


# --- Classes of land cover


def class_weights(given: list[str]) -> dict[int, float]:
    """Return a weight of 1 for each class code that was typed."""
    if not all(re.fullmatch(r"-?\d+", code) for code in given):
        raise InputError(f"The classes {listed(given)} are not all whole numbers. Give their codes, as in classes=3+7.")
    return dict.fromkeys(map(int, given), 1.0)


@dataclass(frozen=True, eq=False)
class ClassPixels:
    """This pixel source gives the weight of each pixel's class, and 0 for a class that has none."""

    codes: Pixels
    weights: Mapping[int, float]

    @property
    def block(self) -> tuple[int, int]:
        """Return the numbers of rows and columns that are stored together."""
        return self.codes.block

    @property
    def files(self) -> tuple[str, ...]:
        """Return the path of every file that the codes depend on."""
        return self.codes.files

    @contextmanager
    def open(self) -> Iterator[Read]:
        """Yield a function that returns the weights in a window of rows and columns."""
        with self.codes.open() as read:
            yield lambda rows, columns: self._weighted(read(rows, columns))

    def _weighted(self, codes: Array) -> Array:
        weights = np.zeros(codes.shape)
        for code, weight in self.weights.items():
            weights[codes == code] = weight
        return weights

    def checksum(self) -> str:
        """Return a digest of the codes and the weights together."""
        return hashlib.sha256(f"{self.codes.checksum()} {sorted(self.weights.items())}".encode()).hexdigest()


_MOST_WINDOWS = 64
_WINDOW_ROWS = 64


def codes_among(pixels: Pixels, shape: tuple[int, int]) -> list[float]:
    """Return the distinct values other than 0 in some bands of rows, evenly spaced over a raster."""
    rows, columns = shape
    step = max(_WINDOW_ROWS, rows // _MOST_WINDOWS)
    found: set[float] = set()
    with pixels.open() as read:
        for first in range(0, rows, step):
            window = read(slice(first, min(first + _WINDOW_ROWS, rows)), slice(0, columns))
            found.update(np.unique(np.nan_to_num(window)).tolist())
    return sorted(found - {0})
