"""How to know our earlier output in a GeoPackage, and in the files that go beside an output."""

import zlib

from gridpcb.schema.tables import sites_by_year

_SITES_OF_FORMAT_1 = "name,lon,lat,country,source,pollutant,year,kg"


def geopackage_layers() -> dict[str, str]:
    """The layers of a run, each with a pattern for its columns."""
    sites = ",".join(sites_by_year(None).columns)
    return {
        "cells": r"([^,]+_kg,)+([^,]+_g_km2_yr,)+year,period,lon,lat,area_km2",
        "sites": f"{sites}|{_SITES_OF_FORMAT_1}",
    }


def signature(text: str) -> str:
    """For a file's first line, which then shows whether anyone has edited the others."""
    return f"Written by gridpcb. Checksum {zlib.crc32(text.encode()):08x}"
