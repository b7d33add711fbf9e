"""How many people a population surface puts in the wrong 0.1 degree cell, against the Eurostat census of 2021.

python benchmarks/surface.py CENSUS.tif [OTHER.tif ...]
"""

import sys
from pathlib import Path

from gridpcb.readers.grids import read_grid
from gridpcb.readers.rasters import read_surface
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.kernel.overlay import overlay

COUNTRIES = [
    "AT",
    "BE",
    "BG",
    "CH",
    "CY",
    "CZ",
    "DE",
    "DK",
    "EE",
    "ES",
    "FI",
    "FR",
    "GR",
    "HR",
    "HU",
    "IE",
    "IT",
    "LT",
    "LU",
    "LV",
    "MT",
    "NL",
    "NO",
    "PL",
    "PT",
    "RO",
    "SE",
    "SI",
    "SK",
]


def misplaced(raster: Path | None, census: Path) -> float:
    """Half the summed absolute difference of cell shares in each country, weighted by its population."""
    shapes, grid = [bundled_shapes().territory[code] for code in COUNTRIES], read_grid("lonlat:-32,27,35,72,0.1")
    truth, other = (overlay(read_surface(source), shapes, grid) for source in (census, raster))
    scaled = other.inside.multiply((truth.total / other.total)[:, None])
    return float(abs(scaled - truth.inside).sum() / 2 / truth.total.sum())


if __name__ == "__main__":
    for raster in (None, *map(Path, sys.argv[2:])):
        print(f"{raster.name if raster else 'the bundled surface'}: {misplaced(raster, Path(sys.argv[1])):.3%}")
