"""The names of the results in a comparison, and of the columns that its tables are grouped by."""

import os
from collections.abc import Sequence
from pathlib import Path

from gridpcb.core.errors import InputError, listed
from gridpcb.gridded.datasets import ResultSource
from gridpcb.scenario.values import parse_names

_GROUPINGS = ("country", "source", "year", "measure")
_ALWAYS_APART = ("scenario", "pollutant")


def names_for(sources: Sequence[ResultSource], names: Sequence[str] | None) -> list[str]:
    """A different name for each of two or more results."""
    if len(sources) < 2:
        raise InputError("A comparison needs two or more results, each as an argument of its own: compare(*results).")
    if names is None:
        return default_names(sources)
    if isinstance(names, str):
        names = [name.strip() for name in names.split(",")]
    texts = [str(name) for name in names]
    if not len(sources) == len(texts) == len(set(texts)):
        raise InputError(
            f"There are {len(sources)} results, and the names are {texts}. Give a different name for each."
        )
    return texts


def default_names(sources: Sequence[ResultSource]) -> list[str]:
    """A file's stem, or "scenario 2". Names that would be the same get their number."""
    names = [_default_name(source, number) for number, source in enumerate(sources, start=1)]
    distinct = []
    for number, name in enumerate(names, start=1):
        if names.count(name) > 1:
            name = f"{name} ({number})"
        distinct.append(name)
    return distinct


def _default_name(source: ResultSource, number: int) -> str:
    if isinstance(source, str | os.PathLike):
        return Path(source).stem
    return f"scenario {number}"


def groupings(columns: Sequence[str | Sequence[str]]) -> list[str]:
    """
    >>> groupings(["Country, source", ["year", "pollutant"]])
    ['country', 'source', 'year']
    """
    names = parse_names([name.lower() for column in columns for name in parse_names(column)])
    kept = [name for name in names if name not in _ALWAYS_APART]
    unknown = [name for name in kept if name not in _GROUPINGS]
    if unknown:
        raise InputError(f"Changes cannot be grouped by {listed(unknown)}. Choose from {listed(_GROUPINGS)}.")
    return kept
