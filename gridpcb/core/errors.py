"""Define the one error and the one warning that gridpcb raises, and the helpers that word their messages."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_LEAST_LIKENESS = 0.7  # of a word and the choice that is suggested for it, from 0 to 1


class InputError(ValueError):
    """This error reports input that cannot be used. Each entry of ``problems`` names a cause and a remedy."""

    @property
    def problems(self) -> list[str]:
        """Return the message of each problem that the error was raised with."""
        return [str(problem) for problem in self.args]

    def __str__(self) -> str:
        return "\n".join(self.problems)


class GridpcbWarning(UserWarning):
    """This warning reports something that the run handled, and that the user should know about."""


@dataclass(frozen=True)
class _Recording:
    messages: list[str]
    is_quiet: bool = False
    whole_lists: dict[str, str] = field(default_factory=dict)  # by the short form that ``listed`` last gave for each

    def in_full(self, message: str) -> str:
        """Return a message in which each list that ``listed`` shortened is written out in full.

        The longest short forms are replaced first, since "a and 1 more" is also the end of "b, a and 1 more".
        """
        shortened = sorted((short for short in self.whole_lists if short in message), key=len, reverse=True)
        for short in shortened:
            message = message.replace(short, self.whole_lists[short])
        return message


_recording: ContextVar[_Recording | None] = ContextVar("recording", default=None)


def warn(message: str) -> None:
    """Issue a GridpcbWarning, unless the current recording is quiet or already has the message.

    The recording keeps the message, with its lists in full, for the result and the output file.
    """
    record = _recording.get()
    if record is not None:
        whole = record.in_full(message)
        if record.is_quiet or whole in record.messages:
            return
        record.messages.append(whole)
    warnings.warn(message, GridpcbWarning, stacklevel=2)


@contextmanager
def recording(earlier: list[str] | None = None) -> Iterator[list[str]]:
    """Yield a list that collects the text of every warning in the block: ``earlier`` if given, else a new one."""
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
    """Silence ``warn`` in the block, for work that is done a second time and has already issued its warnings."""
    token = _recording.set(_Recording([], is_quiet=True))
    try:
        yield
    finally:
        _recording.reset(token)


class Problems:
    """A collector gathers the problems of several InputErrors, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        """Keep the message of a problem, unless it is already there."""
        if problem not in self.found:
            self.found.append(problem)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Run a block, and keep the problems of an InputError from it instead of letting it propagate."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(problem)

    def raise_any(self) -> None:
        """Raise one InputError with all the problems that were gathered, if there are any."""
        if self.found:
            raise InputError(*self.found)


def listed(items: Iterable[object], most: int = 8) -> str:
    """Return the first ``most`` distinct items, joined by commas for a message, and a count of the rest.

    The recorded text of a warning has them all.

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
    """Return a mass in kg as text for a message: whole kilograms from 1,000 up, and four significant digits below."""
    if abs(mass) >= 1000:
        return f"{mass:,.0f} kg"
    return f"{mass:.4g} kg"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the choice closest to a word, or an empty string if none is close."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=_LEAST_LIKENESS)
    if not close:
        return ""
    return f" Did you mean {folded[close[0]]!r}?"
