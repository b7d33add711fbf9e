"""Name the types in which users may hand over an input.

The libraries are named in strings, and not imported at run time, since they are slow to load.
"""

import os
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import geopandas
    import pandas
    import xarray

PathLike: TypeAlias = str | os.PathLike[str]
TableSource: TypeAlias = "PathLike | pandas.DataFrame"
ShapesSource: TypeAlias = "PathLike | geopandas.GeoDataFrame"
RasterSource: TypeAlias = "PathLike | xarray.DataArray"
ProxySource: TypeAlias = "PathLike | pandas.DataFrame | xarray.DataArray | xarray.Dataset"
GriddedSource: TypeAlias = "PathLike | xarray.DataArray | xarray.Dataset"
