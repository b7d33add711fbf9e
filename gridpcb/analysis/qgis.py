"""A QGIS layer style. QGIS applies a .qml file that lies beside a layer and has its name."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from gridpcb.core.arrays import Array

_MARK = "Written by gridpcb, which replaces this file for as long as this comment is in it."
_COLOURS = ("253,231,37", "94,201,98", "33,145,140", "59,82,139", "68,1,84")  # viridis, from light to dark


def is_users_own(style: Path) -> bool:
    """QGIS drops our mark when it saves a style."""
    return style.is_file() and _MARK.encode() not in style.read_bytes()


def graduated_style(field: str, values: Array) -> str:
    """Five classes, evenly spaced in the logarithm."""
    field, values = f'abs("{field}")' if (values < 0).any() else field, np.abs(values[values != 0])
    low, high = (values.min(), values.max()) if len(values) else (1, 10)
    edges = np.geomspace(low * 0.999, high * 1.001, len(_COLOURS) + 1)
    root = ElementTree.Element("qgis", version="3.22", styleCategories="Symbology")
    root.append(ElementTree.Comment(_MARK))
    renderer = ElementTree.SubElement(
        root, "renderer-v2", type="graduatedSymbol", attr=field, graduatedMethod="GraduatedColor"
    )
    ranges, symbols = ElementTree.SubElement(renderer, "ranges"), ElementTree.SubElement(renderer, "symbols")
    for k, colour in enumerate(_COLOURS):
        ends = {"lower": repr(float(edges[k])), "upper": repr(float(edges[k + 1]))}
        label = f"{edges[k]:,.4g} to {edges[k + 1]:,.4g} g/km2/yr"
        ElementTree.SubElement(ranges, "range", ends, symbol=str(k), label=label, render="true")
        symbol = ElementTree.SubElement(symbols, "symbol", type="fill", name=str(k), alpha="0.85")
        options = ElementTree.SubElement(
            ElementTree.SubElement(symbol, "layer", {"class": "SimpleFill"}), "Option", type="Map"
        )
        for name, value in (("color", f"{colour},255"), ("outline_color", "40,40,40,255"), ("outline_width", "0.1")):
            ElementTree.SubElement(options, "Option", type="QString", name=name, value=value)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"
