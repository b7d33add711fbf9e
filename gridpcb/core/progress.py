"""A hook through which long loops report progress without printing anything themselves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Bar = AbstractContextManager[Callable[[], None]]


def _silent(description: str, total: int) -> Bar:
    return nullcontext(lambda: None)


_display: ContextVar[Callable[[str, int], Bar]] = ContextVar("display", default=_silent)


@contextmanager
def shown_by(display: Callable[[str, int], Bar]) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def bar(description: str, total: int) -> Bar:
    """A context that gives a function to call after each unit of work."""
    return _display.get()(description, total)


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    with bar(description, len(items)) as advance:
        for item in items:
            yield item
            advance()
