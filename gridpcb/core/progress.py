"""A hook through which long loops report progress without printing anything themselves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Bar = AbstractContextManager[Callable[[], None]]
Display = Callable[[str, int], Bar]  # from a description and the number of units of work


def _silent(description: str, total: int) -> Bar:
    return nullcontext(lambda: None)


_display: ContextVar[Display] = ContextVar("display", default=_silent)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Send the progress of a block to a display."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def bar(description: str, total: int) -> Bar:
    """A context that gives a function to call after each unit of work."""
    display = _display.get()
    return display(description, total)


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    """The items, each of which counts as one unit of work."""
    with bar(description, len(items)) as advance:
        for item in items:
            yield item
            advance()
