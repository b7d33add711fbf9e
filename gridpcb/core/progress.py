"""Let long loops report their progress through a hook, without printing anything themselves."""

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
    """Send the progress that is reported within the block to a display."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def bar(description: str, total: int) -> Bar:
    """Return a context manager that yields a function to call after each of ``total`` units of work."""
    display = _display.get()
    return display(description, total)


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Yield the items, and report each as one unit of work once the caller has dealt with it."""
    with bar(description, len(items)) as advance:
        for item in items:
            yield item
            advance()
