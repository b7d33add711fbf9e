"""What the user has said about a table, and which of its rows a run wants."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridpcb.codes.countries import Regions
from gridpcb.codes.sectors import SourceNames


@dataclass(frozen=True)
class Reading:
    """What the user has said about a table."""

    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> their header
    values: Mapping[str, object] = field(default_factory=dict)  # our name -> the value of a missing column


@dataclass(frozen=True)
class Selection:
    """Which rows a run wants. An empty list means: all countries; PCB and Hg."""

    regions: Regions = field(default_factory=Regions)
    countries: list[str] = field(default_factory=list)
    pollutants: list[str] = field(default_factory=list)
    source_names: SourceNames = field(default_factory=lambda: SourceNames({}))
