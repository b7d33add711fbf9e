"""Write a ranked table with outlines as CSV, or as a GIS layer with a QGIS style."""

import io
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import geopandas as gpd
import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output, SideFile, write_csv
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.writers.gpkg import geopackage_options

# --- QGIS layer styles


_MARK = "Written by gridpcb, which replaces this file for as long as this comment is in it."
_COLOURS = ("253,231,37", "94,201,98", "33,145,140", "59,82,139", "68,1,84")  # viridis, from light to dark
_JUST_BELOW = 0.999
_JUST_ABOVE = 1.001


def style_beside(layer: Path) -> SideFile:
    """Return the side file for a layer's QGIS style, which is not written where the user has saved a style.

    QGIS applies a .qml file that lies beside a layer and has its name.
    """
    return SideFile(path=layer.parent / f"{layer.stem}.qml", is_our_text=_has_mark, is_certain=False)


def _has_mark(text: str) -> bool:
    """Return whether a style is still ours. QGIS drops our mark when it saves a style."""
    return _MARK in text


def graduated_style(field: str, values: Floats) -> str:
    """Return the QML that colours a field by its absolute value, in five logarithmically spaced classes."""
    expression = field
    if (values < 0).any():
        expression = f'abs("{field}")'
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    root.append(ElementTree.Comment(_MARK))
    renderer = SubElement(
        root, "renderer-v2", type="graduatedSymbol", attr=expression, graduatedMethod="GraduatedColor"
    )
    ranges = SubElement(renderer, "ranges")
    symbols = SubElement(renderer, "symbols")
    edges = _class_edges(values)
    for number, colour in enumerate(_COLOURS):
        ranges.append(_range(str(number), edges[number], edges[number + 1]))
        symbols.append(_symbol(str(number), colour))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _class_edges(values: Floats) -> list[float]:
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        sizes = np.array([1.0, 10.0])
    low = sizes.min() * _JUST_BELOW
    high = sizes.max() * _JUST_ABOVE
    return np.geomspace(low, high, len(_COLOURS) + 1).tolist()


def _range(symbol: str, lower: float, upper: float) -> Element:
    label = f"{lower:,.4g} to {upper:,.4g} g/km2/yr"
    return Element("range", lower=repr(lower), upper=repr(upper), symbol=symbol, label=label, render="true")


def _symbol(name: str, colour: str) -> Element:
    symbol = Element("symbol", type="fill", name=name, alpha="0.85")
    layer = SubElement(symbol, "layer", {"class": "SimpleFill"})
    options = SubElement(layer, "Option", type="Map")
    settings = {
        "color": f"{colour},255",
        "outline_color": "40,40,40,255",
        "outline_width": "0.1",
    }
    for key, value in settings.items():
        SubElement(options, "Option", type="QString", name=key, value=value)
    return symbol


# --- Output files


RATE = "g_km2_yr"
_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON"}


@dataclass(frozen=True, kw_only=True)
class LayerFile:
    """A layer file is where a ranked table goes: a GeoPackage, GeoJSON or CSV file, as its suffix says."""

    path: Path
    read: tuple[Path, ...]
    layer: str
    columns: str  # a pattern that an existing layer's columns must match for it to be replaced

    def check(self) -> None:
        """Raise an InputError if the path may not be written, or if its suffix names no supported format."""
        self._output.check()
        if self.path.suffix.lower() not in (".csv", *_DRIVERS):
            raise InputError(
                f"{self.layer.capitalize()} cannot be written as {self.path.name}. "
                "End the name with .gpkg, .geojson or .csv."
            )

    def write(self, table: gpd.GeoDataFrame) -> None:
        """Write the table as a GIS layer, or as CSV without its outlines."""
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
        """Write the layer, with a QGIS style beside it unless the user has saved one."""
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
