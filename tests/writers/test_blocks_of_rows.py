"""What a fine grid works out a block at a time must join up."""

import netCDF4
import numpy as np
import pyproj
from helpers import close, toy
from scipy import sparse

from gridpcb.gridded import emissions
from gridpcb.spatial import grid
from gridpcb.writers import netcdf


def test_a_projected_grids_coordinates_and_areas(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "_CHUNK_VALUES", 1000)
    monkeypatch.setattr(netcdf, "_CHUNKS_AT_ONCE", 3)
    monkeypatch.setattr(grid, "_AREAS_AT_ONCE", 1000)
    toy(grid="EPSG:3035:1500m", output=tmp_path / "out.nc")
    inverse = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        file.set_auto_mask(False)
        assert file["lon"].chunking() != "contiguous"
        x, y = np.meshgrid(file["x"][:], file["y"][:])
        close([file["lon"][:], file["lat"][:]], inverse(x, y))
        corners = inverse(x[..., None] + [-750, 750, 750, -750], y[..., None] + [-750, -750, 750, 750])
        close([file["lon_bnds"][:], file["lat_bnds"][:]], corners)
        close(file["cell_area"][:], 1500**2, rtol=1e-6)  # the projection keeps areas


def test_leaders_across_blocks(monkeypatch):
    monkeypatch.setattr(emissions, "_LEAST_AT_ONCE", 2)
    shares = sparse.csr_array([[0.5, 0.5, 0, 0, 0], [0, 0.125, 0.375, 0, 0.5], [0, 0, 1, 0, 0]])
    kg = sparse.csr_array([[2.0, 0, 4], [0, 10, 0]])  # by cell: 1, 1, 4, 0, 0 and 0, 1.25, 3.75, 0, 5
    assert emissions.dominant_contributors(kg, shares).tolist() == [1, 2, 1, 0, 2]
