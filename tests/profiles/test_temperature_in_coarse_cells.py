"""In a cell that is much larger than those of the temperature, the season is that of the places that emit."""

import numpy as np
import pytest
import xarray as xr
from helpers import close, kg, people, shapes, sites, totals, toy

DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def run(degrees, **options):
    """Only the western column has a season: it is 10 K warmer in July."""
    kelvin = np.full((12, 4, 4), 283.15)
    kelvin[6, :, 0] += 10
    axes = {"month": range(1, 13), "lat": 50.5 + np.arange(4), "lon": 10.5 + np.arange(4)}
    usual = {
        "totals": totals(source="2K", year=2021),
        "boundaries": shapes(A=(10, 50, 14, 54)),
        "population": people([[3, 0, 0, 1]] * 4),
        "temperature": xr.DataArray(kelvin, axes, attrs={"units": "K"}),
        "grid": f"lonlat:10,50,14,54,{degrees}",
        "step": "month",
    }
    return kg(toy(**usual | options)).sum(axis=(1, 2))


def test_july_by_hand():
    rate = np.exp(9800 * (1 / 283.15 - 1 / 293.15))
    close(run(4)[6], 75 * 31 * rate / (334 + 31 * rate) + 25 * 31 / 365)


@pytest.mark.parametrize(
    "options",
    [
        {"sites": sites({"lon": 13.5}, {"lon": 10.5, "emission": 5}, source="2K")},
        {
            "totals": totals({"source": "2K"}, {"source": "1A4bi"}, year=2021),
            "proxies": {"1A4bi": people([[0, 0, 0, 1]] * 4)},
        },
        {"proxies": {"2K": people([[1, 0, 0, 9]] * 4)}},
    ],
)
def test_a_coarse_grid_has_the_months_of_a_fine_one(options):
    close(run(4, **options), run(1, **options))


def test_the_centre_gives_the_result_of_0_3():
    close(run(4, temperature_at="centre"), 100 * DAYS / 365)
