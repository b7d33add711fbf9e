"""The bundled thermal power plants and incinerators."""

from functools import cache
from pathlib import Path

import pandas as pd

from gridpcb.core.files import data_path


def bundled_plants_path() -> Path:
    return data_path("grids", "power_plants.csv")


@cache
def bundled_plants() -> pd.DataFrame:
    """name, country, lon, lat, fuel, megawatts, opened and closed. A year that is not known is NaN."""
    return pd.read_csv(
        bundled_plants_path(), keep_default_na=False, na_values=[""], dtype={"opened": float, "closed": float}
    )
