"""What all kinds of proxy share."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ProxyOptions:
    source_name: str  # what the proxy is for
    kind: str | None
    crs: str | None
    entry: int | str | None  # a raster's band or variable, an inventory's sector, or the features' column of weights
    layer: str | None
