"""Parse the kinds of value that keys and arguments take, in the loose forms in which users may write them.

Arguments in Python may be written as they are on the command line.
"""

import datetime
import re
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.limits import FIRST_YEAR, LAST_YEAR
from gridpcb.scenario.keys import Accepts

# --- Values of keys


if TYPE_CHECKING:
    from gridpcb.core.types import GriddedSource, PathLike, RasterSource, ShapesSource, TableSource
    from gridpcb.core.types import ProxySource as ProxySource
else:  # the readers check these, so pydantic need not load their libraries
    GriddedSource = PathLike = ProxySource = RasterSource = ShapesSource = TableSource = object


def parse_names(value: object) -> list[str]:
    """Return the distinct names, in order, from a comma-separated text, an iterable or a single value.

    >>> parse_names("AT, CH,,AT"), parse_names(["2K"]), parse_names(2020)
    (['AT', 'CH'], ['2K'], ['2020'])
    """
    items: Iterable[object] = [value]
    if isinstance(value, str):
        items = value.split(",")
    elif isinstance(value, Iterable):
        items = value
    names = [str(item).strip() for item in items]
    return list(dict.fromkeys(filter(None, names)))


def parse_years(value: object) -> list[int]:
    """Return the sorted, distinct years from single years and inclusive ``FIRST:LAST[:STEP]`` ranges.

    >>> parse_years("1990:2000:5,2020"), parse_years(2020)
    ([1990, 1995, 2000, 2020], [2020])
    """
    years: set[int] = set()
    for item in parse_names(value):
        years.update(_range_of_years(item))
    return sorted(years)


def _range_of_years(text: str) -> range:
    try:
        numbers = [int(part.removesuffix(".0")) for part in text.split(":")]
    except ValueError:
        raise ValueError(f"{text!r} is not a year. Write 2020, or 1990,2000, or 1990:2050[:5].") from None
    if len(numbers) == 1:
        numbers.append(numbers[0])
    if len(numbers) == 2:
        numbers.append(1)
    first, last, step, *surplus = numbers
    if surplus or step < 1 or not FIRST_YEAR <= first <= last <= LAST_YEAR:
        raise ValueError(f"{text!r} must run forwards, within {FIRST_YEAR} to {LAST_YEAR}.")
    if (last - first) % step:
        raise ValueError(f"{text!r} does not end on {last}. Choose a step that does, or list the years.")
    return range(first, last + 1, step)


def parse_dates(value: object) -> tuple[datetime.date, datetime.date]:
    """Return the first and last day from ``FIRST:LAST``, a pair of ISO dates, or a single date."""
    parts = str(value).split(":")
    if isinstance(value, list | tuple):
        parts = [str(part) for part in value]
    try:
        first = datetime.date.fromisoformat(parts[0].strip())
        last = datetime.date.fromisoformat(parts[-1].strip())
    except (ValueError, IndexError):
        raise ValueError(f"{value!r} is not a range of dates. Write 2019-07-01:2019-07-31.") from None
    is_in_range = first.year >= FIRST_YEAR and last.year <= LAST_YEAR
    if len(parts) > 2 or last < first or not is_in_range:
        raise ValueError(f"{value!r} must be two dates in order, within {FIRST_YEAR} to {LAST_YEAR}.")
    return first, last


def parse_levels(value: object) -> list[float]:
    """Return the ascending tops of the model layers in m above ground, without a leading 0.

    >>> parse_levels("0, 75, 150"), parse_levels([20])
    ([75.0, 150.0], [20.0])
    """
    if isinstance(value, str):
        value = value.split(",")
    try:
        tops = np.array(value, float).ravel()
    except (TypeError, ValueError):
        raise ValueError("these are not heights. Write the top of each layer in m, as in 75,150,300.") from None
    if len(tops) > 1 and tops[0] == 0:
        tops = tops[1:]
    if not (np.diff(tops, prepend=0) > 0).all():
        raise ValueError("the layers' tops must ascend from the ground. Write them in m, as in 75,150,300.")
    return tops.tolist()


def parse_fraction(text: str) -> float:
    """Return the number in a text, divided by 100 if it is a percentage. Its range is not checked.

    >>> parse_fraction("50%"), parse_fraction("0.5")
    (0.5, 0.5)
    """
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise ValueError(f"{text!r} is not a fraction. Write 0.5 or 50%.") from None
    if text.endswith("%"):
        return number / 100
    return number


def number_or_percentage(value: object) -> object:
    """Return a text such as "0.5" or "50%" as a number, and any other value unchanged."""
    if isinstance(value, str):
        return parse_fraction(value)
    return value


def whole_names(value: object) -> list[str]:
    """Return a list of names in which a text counts as one, since a site's name may hold commas."""
    if isinstance(value, str):
        return parse_names([value])
    return parse_names(value)


def is_box(text: str) -> bool:
    """Return whether a text looks like a bounding box, with only numbers and commas, rather than a file name.

    >>> is_box("10, 46.5, 12, 48"), is_box("tyrol.gpkg")
    (True, False)
    """
    return re.fullmatch(r"[-+\d.\s]*(,[-+\d.\s]*)+", text) is not None


def box_or_shapes(value: object) -> object:
    """Return a box as (west, south, east, north) in degrees, and a file or GeoDataFrame unchanged for its reader."""
    if isinstance(value, str) and is_box(value):
        value = value.split(",")
    if not isinstance(value, list | tuple | np.ndarray):
        return value
    try:
        west, south, east, north = map(float, value)
    except (TypeError, ValueError):
        raise ValueError("a box is four numbers. Write west,south,east,north in degrees.") from None
    if not (-90 <= south < north <= 90 and -360 <= west < east <= min(360, west + 360)):
        raise ValueError(
            "a box is west,south,east,north in degrees, each pair ascending. Across 180, write 170 to 190."
        )
    return west, south, east, north


def countries_or_all(value: object) -> list[str]:
    """Return a list of country names, which is ``["all"]`` for True and empty for False."""
    if value is True:
        return ["all"]
    if value is False:
        return []
    return parse_names(value)


def as_list(value: object) -> list[object]:
    """Return a list or tuple as a new list, and any other value as a list of one."""
    if isinstance(value, list | tuple):
        return list(value)
    return [value]


def lower_case(value: object) -> object:
    """Return a text stripped and in lower case, and any other value unchanged."""
    if isinstance(value, str):
        return value.strip().lower()
    return value


def table_or_its(key: str) -> BeforeValidator:
    """Return a validator that takes a TOML table, or the value of its main key alone."""

    def as_table(value: object) -> object:
        if isinstance(value, dict):
            return value
        return {key: value}

    return BeforeValidator(as_table)


def blocks_or_their(key: str) -> BeforeValidator:
    """Return a validator that takes one block or several. A text stands for a block with only its main key."""

    def as_blocks(value: object) -> list[object]:
        blocks = as_list(value)
        for number, block in enumerate(blocks):
            if isinstance(block, str):
                blocks[number] = {key: block}
        return blocks

    return BeforeValidator(as_blocks)


def one_of(choices: Collection[str]) -> AfterValidator:
    """Return a check that takes one of a registry's names, in any letter case."""

    def chosen(text: str) -> str:
        name = str(lower_case(text))
        if name not in choices:
            raise ValueError(f"{text!r} is not known.{suggestion(name, choices)} Choose from {', '.join(choices)}.")
        return name

    return AfterValidator(chosen)


AnyCase = BeforeValidator(lower_case)
Names = Annotated[list[str], BeforeValidator(parse_names), Accepts("str | Iterable[str]")]
WholeNames = Annotated[list[str], BeforeValidator(whole_names)]
Area = Annotated[ShapesSource | tuple[float, float, float, float], PlainValidator(box_or_shapes)]
Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
Years = Annotated[list[int], BeforeValidator(parse_years), Accepts("int | str | Iterable[int]")]
Dates = Annotated[tuple[datetime.date, datetime.date], BeforeValidator(parse_dates)]
Fraction = Annotated[float, BeforeValidator(number_or_percentage), Field(ge=0, le=1)]
Kind = Annotated[Literal["count", "density"], AnyCase]
Path = Annotated[PathLike | None, Accepts("PathLike")]
Table = Annotated[TableSource | None, Accepts("TableSource")]
Raster = Annotated[RasterSource | None, Accepts("RasterSource")]
Shapes = Annotated[ShapesSource | None, Accepts("ShapesSource")]
Gridded = Annotated[GriddedSource, Accepts("GriddedSource")]
Values = Annotated[dict[str, object], Accepts("Mapping[str, object]")]


# --- Arguments of Python functions


def as_number(value: float | str | None, name: str) -> float | None:
    """Return an argument as a float, or None for None. Raise an InputError that names it if it is no number."""
    if value is None:
        return None
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}. Give one number.") from None


def as_whole(value: int | str | None, name: str) -> int | None:
    """Return an argument as an int, or None for None. Raise an InputError that names it if it is not whole.

    >>> as_whole("2020", "year"), as_whole(None, "year")
    (2020, None)
    """
    number = as_number(value, name)
    if number is None:
        return None
    if not number.is_integer():
        raise InputError(f"{name} is {value!r}. Give a whole number.")
    return int(number)


def as_fraction(value: float | str | None) -> float | None:
    """Return an argument such as 0.5 or "50%" as a float, or None for None. Raise an InputError for other text."""
    if value is None:
        return None
    try:
        return parse_fraction(str(value))
    except ValueError as error:
        raise InputError(str(error)) from None
