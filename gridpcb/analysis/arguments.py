"""Arguments in Python may be written as they are in the command."""

from gridpcb.core.errors import InputError
from gridpcb.scenario.values import parse_fraction


def as_number(value: float | str | None, name: str) -> float | None:
    if value is None:
        return None
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}. Give one number.") from None


def as_whole(value: int | str | None, name: str) -> int | None:
    """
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
    if value is None:
        return None
    try:
        return parse_fraction(str(value))
    except ValueError as error:
        raise InputError(str(error)) from None
