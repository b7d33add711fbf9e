"""A QGIS layer style. QGIS applies a .qml file that lies beside a layer and has its name."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.outputs import SideFile

_MARK = "Written by gridpcb, which replaces this file for as long as this comment is in it."
_COLOURS = ("253,231,37", "94,201,98", "33,145,140", "59,82,139", "68,1,84")  # viridis, from light to dark
_JUST_BELOW = 0.999
_JUST_ABOVE = 1.001


def style_beside(layer: Path) -> SideFile:
    """It is left out where the user has saved a style."""
    return SideFile(path=layer.parent / f"{layer.stem}.qml", is_our_text=_has_mark, is_certain=False)


def _has_mark(text: str) -> bool:
    """QGIS drops our mark when it saves a style."""
    return _MARK in text


def graduated_style(field: str, values: Floats) -> str:
    """Five classes, evenly spaced in the logarithm."""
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
