"""One HTML file with a map to explore, kept small enough to send."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import xarray as xr

from gridpcb.analysis.comparing.naming import default_names, names_for
from gridpcb.analysis.datasets.make_ups import of_countries
from gridpcb.analysis.explorer.rendering import planes_of, rendered
from gridpcb.analysis.explorer.scenes import Scene, scene_of
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.scenario.values import parse_years

MOST_BYTES = 25_000_000
_BYTES_PER_VALUE = 6  # of a stored map: 4 for seven digits, less compression, with its cell, as text
_STRIDES = (2, 5, 10)  # years
_MEGABYTE = 1e6
_UNTITLED = "Gridded emissions on"


def explore(
    *results: ResultSource,
    output: PathLike,
    years: int | str | Sequence[int] | None = None,
    countries: str | Sequence[str] | None = None,
    names: str | Sequence[str] | None = None,
    title: str | None = None,
) -> Path:
    """Write a map to zoom, pan and click in a browser: one HTML file that needs no network.

    Parameters
    ----------
    *results : Result, xarray.Dataset or path
        One or more results. The page can show the change from the first to each other one on the same grid.
    output : str or path
        The file to write, ending in .html.
    years : int, str or list of int, optional
        Such as 2020 or "1990:2020:10". By default, all.
    countries : str or list of str, optional
        Show only these countries' mass.
    names : list of str, optional
        A name for each result. By default, the stems of their files, or "scenario 1" and so on.
    title : str, optional
        The heading of the page. By default, the title that one run was given, or its name.

    Returns
    -------
    pathlib.Path
        The path of the page. If anything was thinned to keep it under 25 MB, the page and a warning say what.

    Examples
    --------
    >>> import gridpcb
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> path = gridpcb.explore(result, output="luxembourg.html")  # doctest: +SKIP
    """
    names = _names(results, names)
    target = _checked_output(output, results)
    asked = _asked_years(years)
    datasets = [of_countries(as_dataset(result), countries) for result in results]
    most_values = MOST_BYTES // _BYTES_PER_VALUE // len(results)
    scenes = [scene_of(dataset, name, asked, most_values) for dataset, name in zip(datasets, names, strict=True)]
    _warn_of_lacking_years(scenes, asked)
    page = _fitting_page(scenes, title or _default_title(datasets[0], names))
    with target.replacing() as temporary:
        temporary.write_bytes(page)
    return Path(output)


def _names(results: Sequence[ResultSource], names: str | Sequence[str] | None) -> list[str]:
    if not results:
        raise InputError("There is nothing to explore. Give one or more results.")
    if len(results) > 1:
        return names_for(results, names)
    if names is None:
        return default_names(results)
    if isinstance(names, str):
        return [names]
    if len(names) != 1:
        raise InputError(f"There is one result, and the names are {list(names)}. Give one name.")
    return [str(names[0])]


def _checked_output(output: PathLike, results: Sequence[ResultSource]) -> Output:
    target = Output(path=resolved(output), read=files_of(results))
    target.check()
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The explorer is a web page, and cannot be written as {output}. End the name with .html.")
    return target


def _asked_years(years: int | str | Sequence[int] | None) -> list[int] | None:
    if years is None:
        return None
    try:
        return parse_years(years)
    except ValueError as error:
        raise InputError(f"years: {error}") from None


def _warn_of_lacking_years(scenes: list[Scene], asked: list[int] | None) -> None:
    held = sorted({year for scene in scenes for year in scene.spans})
    lacking = [year for year in asked or [] if year not in held]
    if lacking:
        warn(f"No result has {listed(lacking)}, so the page shows {listed(held)}.")


def _default_title(first: xr.Dataset, names: list[str]) -> str:
    if len(names) > 1:
        return f"Emissions in {len(names)} scenarios"
    title = str(first.attrs.get("title", _UNTITLED))
    if title.startswith(_UNTITLED):  # which goes on with the grid's name, and that may be a path
        return f"Emissions: {names[0]}"
    return title


def _fitting_page(scenes: list[Scene], title: str) -> bytes:
    """The fullest page that is small enough. If none is, years are not given up in vain."""
    planes = planes_of(scenes)
    for thinner, precision in _ever_thinner(scenes):
        thinned = _what_was_thinned(thinner, precision)
        page = rendered(thinner, planes, title, precision, thinned)
        if len(page) <= MOST_BYTES:
            break
        del page  # or it would be held while the next is made
    else:
        thinned = _what_was_thinned(scenes, "float32")
        page = rendered(scenes, planes, title, "float32", thinned)
        warn(
            f"The page has {len(page) / _MEGABYTE:.0f} MB, and may be slow to open. For a smaller one, give fewer "
            "results, --countries, or a run on a coarser grid."
        )
    for note in thinned:
        warn(note)
    return page


def _ever_thinner(scenes: list[Scene]) -> Iterator[tuple[list[Scene], str]]:
    yield scenes, "float64"
    yield scenes, "float32"
    for stride in _STRIDES:
        if any(len(scene.factors.years) >= stride for scene in scenes):
            yield [scene.with_every(stride) for scene in scenes], "float32"


def _what_was_thinned(scenes: list[Scene], precision: str) -> list[str]:
    notes = []
    if precision == "float32":
        notes.append("To keep the page small, its numbers are right to six digits only.")
    for scene in scenes:
        shown = scene.factors.years
        if len(shown) < len(scene.spans):
            notes.append(
                f"To keep the page small, it has {len(shown)} of the {len(scene.spans)} years of {scene.name}: "
                f"{listed(shown, most=len(shown))}. Choose others with --years."
            )
    return notes
