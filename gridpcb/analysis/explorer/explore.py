"""Write one HTML file with a map to explore, kept small enough to send."""

import re
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from xstatic.pkg import leaflet

from gridpcb._version import __version__
from gridpcb.analysis.compare.comparison import default_names, names_for
from gridpcb.analysis.datasets.decomposition import of_countries
from gridpcb.analysis.explorer.basemap import Blocks, Plane, Record, places_of, squeeze_of
from gridpcb.analysis.explorer.scenes import LABELS, Scene, scene_of
from gridpcb.analysis.status import MEANINGS
from gridpcb.codes.sectors import plain_name
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.scenario.values import parse_years

# --- Rendering the page


_SCRIPTS = (
    "text",
    "unpacking",
    "colours",
    "grid",
    "scenario",
    "cells",
    "atlas",
    "view",
    "panel",
    "controls",
    "explorer",
)
_SHADES = 128


def planes_of(scenes: list[Scene]) -> list[Plane]:
    """Return a plane for each scene. Scenes on the same cells share one, and all lon-lat grids are squeezed alike."""
    planes: list[Plane] = []
    for scene in scenes:
        same = [plane for plane in planes if plane.grid.same_cells(scene.grid)]
        planes.append(next(iter(same), None) or _new_plane(scene, scenes, planes))
    return planes


def _new_plane(scene: Scene, scenes: list[Scene], earlier: list[Plane]) -> Plane:
    sharing = [other.factors for other in scenes if other.grid.same_cells(scene.grid)]
    cells = np.unique(np.concatenate([factors.cell_of_target[factors.shares.indices] for factors in sharing]))
    alike = [plane.squeeze for plane in earlier if plane.grid.projection.crs == scene.grid.projection.crs]
    squeeze = next(iter(alike), squeeze_of(scene.grid, cells))
    return Plane(grid=scene.grid, cells=cells, places=places_of(scene.grid, cells, sharing), squeeze=squeeze)


def rendered(scenes: list[Scene], planes: list[Plane], title: str, precision: str, thinned: list[str]) -> bytes:
    """Return the page as UTF-8, with its data, its own scripts, and Leaflet from the package XStatic-Leaflet.

    ``precision`` is the float type of the shares and cell areas, and ``thinned`` has the notes on what was left out.
    """
    blocks = Blocks(precision)
    distinct = list(dict.fromkeys(planes))
    scenarios = []
    for scene, plane in zip(scenes, planes, strict=True):
        scenarios.append(_packed_scene(scene, plane, blocks) | {"grid": distinct.index(plane)})
    contents = {
        "grids": [plane.packed(blocks) for plane in distinct],
        "scenarios": scenarios,
        "meanings": MEANINGS,
        "palettes": {"amount": _palette("magma_r", 0.02, 0.92), "change": _palette("RdBu_r", 0.03, 0.97)},
    }
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(_own_file("explorer.html"))
    pieces = template.generate(
        title=title,
        version=__version__,
        thinned=thinned,
        contents=contents,
        blocks=blocks.stored,
        style=_own_file("explorer.css"),
        scripts=[_own_file(f"{name}.js") for name in _SCRIPTS],
        leaflet_style=_leaflet_file("leaflet.css"),
        leaflet_script=_leaflet_file("leaflet.js"),
    )
    # As one text, a single wide letter would double the memory that all the blocks take.
    return b"".join(piece.encode(errors="replace") for piece in pieces)


def _packed_scene(scene: Scene, plane: Plane, blocks: Blocks) -> Record:
    factors = scene.factors
    sources = {*factors.components.source, *factors.components.group}
    return {
        "name": scene.name,
        "notes": scene.notes,
        "hasDecomposition": factors.has_decomposition,
        "years": factors.years,
        "partsOfYear": [scene.spans[year].length for year in factors.years],
        "variables": [_packed_variable(scene, name, blocks) for name in scene.titles],
        "plainNames": [[source, plain_name(source)] for source in sorted(sources)],
        "components": _packed_components(factors.components, blocks),
        "shares": _packed_shares(scene, plane, blocks),
        "sites": _packed_sites(factors.sites, plane, blocks),
    }


def _packed_variable(scene: Scene, name: str, blocks: Blocks) -> Record:
    return {
        "name": name,
        "title": scene.titles[name],
        "weights": blocks.doubles(scene.factors.weights[name]),
        "statuses": scene.statuses[name].kinds(scene.factors.years),
    }


def _packed_components(components: pd.DataFrame, blocks: Blocks) -> Record:
    components = components.sort_values("year", kind="stable")
    labels = components[LABELS].drop_duplicates()
    return {
        "labels": {column: blocks.texts(labels[column]) for column in LABELS},
        "label": blocks.integers(components.groupby(LABELS, sort=False).ngroup()),
        "kg": blocks.doubles(components.kg),
        "tier1": blocks.singles(components.tier1),
        **{column: blocks.integers(components[column]) for column in ("year", "kind", "row")},
    }


def _packed_shares(scene: Scene, plane: Plane, blocks: Blocks) -> Record:
    """Return the shares as packed CSR arrays. In the page, targets are the plane's emitting cells, then the sites."""
    factors = scene.factors
    sites = factors.cell_count + np.arange(len(factors.sites))
    shares: sparse.csr_array = factors.shares[:, np.r_[plane.cells, sites]]
    shares.sort_indices()
    return {
        "starts": blocks.integers(shares.indptr),
        "target": blocks.integers(shares.indices),
        "share": blocks.amounts(shares.data),
    }


def _packed_sites(sites: pd.DataFrame, plane: Plane, blocks: Blocks) -> Record:
    x, y = plane.points(sites)
    return {
        "x": blocks.singles(x),
        "y": blocks.singles(y),
        "cell": blocks.integers(sites.cell),
        **{column: blocks.texts(sites[column]) for column in ("name", "basis", "followed")},
    }


def _palette(name: str, start: float, stop: float) -> list[list[int]]:
    from matplotlib import colormaps

    shades = colormaps[name](np.linspace(start, stop, _SHADES), bytes=True)
    return shades[:, :3].tolist()


def _own_file(name: str) -> str:
    return resources.files("gridpcb.analysis.explorer").joinpath("page", name).read_text(encoding="utf-8")


def _leaflet_file(name: str) -> str:
    """Return the text of a Leaflet file, with its copyright notice but without the lines that point to other files."""
    text = Path(leaflet.BASE_DIR, name).read_text(encoding="utf-8")
    return re.sub(r"(?m)^(//# sourceMappingURL=|\s*background-image: url\().*", "", text)


# --- Writing a page of limited size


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
    """Return the fullest page that is small enough, and warn of what was thinned.

    If none is small enough, the page keeps all its years, so that they are not given up in vain.
    """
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
    """Yield the scenes and the precision to try, from the fullest page to the smallest."""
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
