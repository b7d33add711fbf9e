"""The one error and the one warning that gridpcb raises, and helpers to word them."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_LEAST_LIKENESS = 0.7  # of a word and the choice that is suggested for it, from 0 to 1


class InputError(ValueError):
    """Input that cannot be used. Each entry of ``problems`` names a cause and a remedy."""

    @property
    def problems(self) -> list[str]:
        return [str(problem) for problem in self.args]

    def __str__(self) -> str:
        return "\n".join(self.problems)


class GridpcbWarning(UserWarning):
    """Something that the run handled, and that the user should know about."""


@dataclass(frozen=True)
class _Recording:
    messages: list[str]
    is_quiet: bool = False
    whole_lists: dict[str, str] = field(default_factory=dict)  # by the short form that ``listed`` last gave for each

    def in_full(self, message: str) -> str:
        """The longest forms go first, since "a and 1 more" is also the end of "b, a and 1 more"."""
        shortened = sorted((short for short in self.whole_lists if short in message), key=len, reverse=True)
        for short in shortened:
            message = message.replace(short, self.whole_lists[short])
        return message


_recording: ContextVar[_Recording | None] = ContextVar("recording", default=None)


def warn(message: str) -> None:
    """Issue a warning, once. It is kept for the result and the output file with its lists in full."""
    record = _recording.get()
    if record is not None:
        whole = record.in_full(message)
        if record.is_quiet or whole in record.messages:
            return
        record.messages.append(whole)
    warnings.warn(message, GridpcbWarning, stacklevel=2)


@contextmanager
def recording(earlier: list[str] | None = None) -> Iterator[list[str]]:
    """Collect the text of every warning issued in the block, in a new list or after ``earlier`` ones."""
    messages = earlier
    if messages is None:
        messages = []
    token = _recording.set(_Recording(messages))
    try:
        yield messages
    finally:
        _recording.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """For work that is done a second time, and has had its warnings."""
    token = _recording.set(_Recording([], is_quiet=True))
    try:
        yield
    finally:
        _recording.reset(token)


class Problems:
    """Gathers errors, so that the user sees them all in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        if problem not in self.found:
            self.found.append(problem)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Run a block, and keep its errors for later."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(problem)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Name distinct items in a message. A warning that is recorded has them all.

    >>> listed("abcab", most=2)
    'a, b and 1 more'
    """
    names = list(dict.fromkeys(map(str, items)))
    whole = ", ".join(names)
    if len(names) <= most:
        return whole
    short = f"{', '.join(names[:most])} and {len(names) - most} more"
    record = _recording.get()
    if record is not None:
        record.whole_lists[short] = whole
    return short


def in_kg(mass: float) -> str:
    """A mass for a message: whole kilograms if it is large, and four digits if it is small."""
    if abs(mass) >= 1000:
        return f"{mass:,.0f} kg"
    return f"{mass:.4g} kg"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=_LEAST_LIKENESS)
    if not close:
        return ""
    return f" Did you mean {folded[close[0]]!r}?"
