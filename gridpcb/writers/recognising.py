"""How to know our earlier output in a GeoPackage, and in the files that go beside an output."""

import re
import zlib
from pathlib import Path
from xml.etree import ElementTree

from gridpcb.core.guard import SideFile
from gridpcb.schema.tables import sites_by_year

_SITES_OF_FORMAT_1 = "name,lon,lat,country,source,pollutant,year,kg"
_HEMCO_LINE_UP_TO_0_2 = re.compile(
    r"# (Written by gridpcb\. |Fields of one category |The stock model has no species ).*"
    r"|0 GRIDPCB_\w+ \$ROOT/\S+ \w+ [\d/-]+ C xy kg/m2/s \w+ - 1 1"
)
_AUXILIARY_TAGS = {"PAMDataset", "SRS", "GeoTransform", "PAMRasterBand", "Description"}


def geopackage_layers() -> dict[str, str]:
    """The layers of a run, each with a pattern for its columns."""
    sites = ",".join(sites_by_year(None).columns)
    return {
        "cells": r"([^,]+_kg,)+([^,]+_g_km2_yr,)+year,period,lon,lat,area_km2",
        "sites": f"{sites}|{_SITES_OF_FORMAT_1}",
    }


def _signature(text: str) -> str:
    """For a file's first line, which then shows whether anyone has edited the others."""
    return f"Written by gridpcb. Checksum {zlib.crc32(text.encode()):08x}"


def hemco_configuration(output: Path) -> SideFile:
    return SideFile(path=output.parent / f"{output.stem}.HEMCO_Config.rc", is_our_text=_is_our_configuration)


def signed_configuration(configuration: str) -> str:
    return f"# {_signature(configuration)}.\n{configuration}"


def _is_our_configuration(text: str) -> bool:
    first_line, _, rest = text.partition("\n")
    if first_line.startswith("# Written by gridpcb. Paste "):
        return all(_HEMCO_LINE_UP_TO_0_2.fullmatch(line) for line in text.splitlines())
    return text == signed_configuration(rest)


def emep_namelist(output: Path) -> SideFile:
    return SideFile(path=output.parent / f"{output.stem}.config_emep.nml", is_our_text=_is_signed_namelist)


def signed_namelist(lines: str) -> str:
    return f"! {_signature(lines)}\n{lines}"


def _is_signed_namelist(text: str) -> bool:
    _, _, lines = text.partition("\n")
    return text == signed_namelist(lines)


def gdal_auxiliary(output: Path) -> SideFile:
    """GDAL puts there a CRS that a GeoTIFF cannot hold, such as a rotated pole."""
    return SideFile(path=Path(f"{output}.aux.xml"), is_our_text=_describes_our_bands, is_certain=False)


def _describes_our_bands(text: str) -> bool:
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError:
        return False
    bands = [element.text for element in root.iter("Description")]
    tags = {element.tag for element in root.iter()}
    return bands[-1:] == ["cell_area"] and tags <= _AUXILIARY_TAGS
