"""A ranked table with outlines, as CSV or as a layer for GIS."""

import io
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd

from gridpcb.analysis.places.qgis import graduated_style, style_beside
from gridpcb.core.errors import InputError
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output, write_csv
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.writers.gpkg import geopackage_options

RATE = "g_km2_yr"
_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON"}


@dataclass(frozen=True, kw_only=True)
class LayerFile:
    path: Path
    read: tuple[Path, ...]
    layer: str
    columns: str  # a pattern for those of a layer that may be replaced

    def check(self) -> None:
        self._output.check()
        if self.path.suffix.lower() not in (".csv", *_DRIVERS):
            raise InputError(
                f"{self.layer.capitalize()} cannot be written as {self.path.name}. "
                "End the name with .gpkg, .geojson or .csv."
            )

    def write(self, table: gpd.GeoDataFrame) -> None:
        suffix = self.path.suffix.lower()
        if suffix == ".csv":
            write_csv(pd.DataFrame(table.drop(columns="geometry")), self._output)
        else:
            self._write_layer(table, _DRIVERS[suffix])

    @property
    def _output(self) -> Output:
        path = resolved(self.path)
        return Output(path=path, read=self.read, beside=(style_beside(path),), layers={self.layer: self.columns})

    def _write_layer(self, table: gpd.GeoDataFrame, driver: str) -> None:
        """With a QGIS style beside it."""
        output = self._output
        options = {}
        if driver == "GPKG":
            options = geopackage_options({"gridpcb_format_version": FORMAT_VERSION})
        with output.replacing() as temporary:
            content = io.BytesIO()  # GDAL does not report every failure to write a file
            table.to_file(content, driver=driver, layer=self.layer, promote_to_multi=True, **options)
            temporary.write_bytes(content.getbuffer())
            if not style_beside(output.path).is_users_own:
                style = graduated_style(RATE, table[RATE].dropna().to_numpy())
                style_beside(temporary).path.write_text(style, encoding="utf-8")
