"""The page itself: its data, its own scripts, and Leaflet as the package XStatic-Leaflet carries it."""

import re
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from scipy import sparse
from xstatic.pkg import leaflet

from gridpcb._version import __version__
from gridpcb.analysis.explorer.factors import LABELS
from gridpcb.analysis.explorer.packing import Blocks, Record
from gridpcb.analysis.explorer.places import places_of
from gridpcb.analysis.explorer.planes import Plane, squeeze_of
from gridpcb.analysis.explorer.scenes import Scene
from gridpcb.analysis.standing import MEANINGS
from gridpcb.codes.sectors import plain_name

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
    """One for each scene. Scenes on the same cells share theirs, and all lon-lat grids are squeezed alike."""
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
    sources = {*factors.terms.source, *factors.terms.group}
    return {
        "name": scene.name,
        "notes": scene.notes,
        "hasMakeUp": factors.has_make_up,
        "years": factors.years,
        "partsOfYear": [scene.spans[year].length for year in factors.years],
        "variables": [_packed_variable(scene, name, blocks) for name in scene.titles],
        "plainNames": [[source, plain_name(source)] for source in sorted(sources)],
        "terms": _packed_terms(factors.terms, blocks),
        "shares": _packed_shares(scene, plane, blocks),
        "sites": _packed_sites(factors.sites, plane, blocks),
    }


def _packed_variable(scene: Scene, name: str, blocks: Blocks) -> Record:
    return {
        "name": name,
        "title": scene.titles[name],
        "weights": blocks.doubles(scene.factors.weights[name]),
        "standings": scene.standings[name].kinds(scene.factors.years),
    }


def _packed_terms(terms: pd.DataFrame, blocks: Blocks) -> Record:
    terms = terms.sort_values("year", kind="stable")
    labels = terms[LABELS].drop_duplicates()
    return {
        "labels": {column: blocks.texts(labels[column]) for column in LABELS},
        "label": blocks.integers(terms.groupby(LABELS, sort=False).ngroup()),
        "kg": blocks.doubles(terms.kg),
        "tier1": blocks.singles(terms.tier1),
        **{column: blocks.integers(terms[column]) for column in ("year", "kind", "row")},
    }


def _packed_shares(scene: Scene, plane: Plane, blocks: Blocks) -> Record:
    """In the page, the targets are the plane's emitting cells, and then the sites."""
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
    """With its copyright notice, but without the lines that point to other files."""
    text = Path(leaflet.BASE_DIR, name).read_text(encoding="utf-8")
    return re.sub(r"(?m)^(//# sourceMappingURL=|\s*background-image: url\().*", "", text)
