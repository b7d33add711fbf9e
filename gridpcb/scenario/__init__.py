"""The one validated description of a run, behind the command line, scenario files and Python alike."""

import datetime
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from gridpcb.codes.sectors import SourceNames
from gridpcb.core import limits
from gridpcb.core.errors import InputError
from gridpcb.core.files import existing
from gridpcb.core.types import PathLike
from gridpcb.readers.grids import grid_names, split_entry
from gridpcb.readers.reading import Reading
from gridpcb.readers.toml import FORMAT_VERSION, Strict, read_toml, validated

# Keys that hold a path, wherever they stand. In a scenario file such a path is relative to the file.
_PATH_KEYS = {"totals", "sites", "population", "boundaries", "output", "profiles", "temperature", "time_factors"}
_PATH_KEYS |= {"raster", "compositions", "equipment", "scrap", "audit", "buildings"}
_BLOCK_KEYS = {"estimate", "decline"}
_BLOCKS_BY_NAME = {"proxies", "aroclors"}


def parse_years(value: Any) -> list[int]:
    """
    >>> parse_years("1990:2000:5,2020"), parse_years(2020)
    ([1990, 1995, 2000, 2020], [2020])
    """
    years: set[int] = set()
    for item in _names(value):
        try:
            first, *rest = (int(part.removesuffix(".0")) for part in item.split(":"))
            last, step = (*rest, 1)[:2] if rest else (first, 1)
        except ValueError:
            raise ValueError(f"{item!r} is not a year. Write 2020, or 1990,2000, or 1990:2050[:5].") from None
        if not limits.FIRST_YEAR <= first <= last <= limits.LAST_YEAR or step < 1 or len(rest) > 2:
            raise ValueError(f"{item!r} must run forwards, within {limits.FIRST_YEAR} to {limits.LAST_YEAR}.")
        if (last - first) % step:
            raise ValueError(f"{item!r} does not end on {last}. Choose a step that does, or list the years.")
        years.update(range(first, last + 1, step))
    return sorted(years)


def _names(value: Any) -> list[str]:
    items = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    return list(dict.fromkeys(name for item in items if (name := str(item).strip())))


def _dates(value: Any) -> tuple[datetime.date, datetime.date]:
    parts = value if isinstance(value, list | tuple) else str(value).split(":")
    try:
        first, last = (datetime.date.fromisoformat(str(part).strip()) for part in (parts[0], parts[-1]))
    except (ValueError, IndexError):
        raise ValueError(f"{value!r} is not a range of dates. Write 2019-07-01:2019-07-31.") from None
    if last < first or len(parts) > 2 or not limits.FIRST_YEAR <= first.year <= last.year < limits.LAST_YEAR:
        raise ValueError(f"{value!r} must be two dates in order, within {limits.FIRST_YEAR} to {limits.LAST_YEAR}.")
    return first, last


def _many(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _blocks(key: str) -> BeforeValidator:
    """Take one table or several, or the value of the table's main key alone."""
    return BeforeValidator(lambda value: [{key: item} if isinstance(item, str) else item for item in _many(value)])


Names = Annotated[list[str], BeforeValidator(_names)]
Inputs = Annotated[list[Any], BeforeValidator(_many)]
Year = Annotated[int, Field(ge=limits.FIRST_YEAR, le=limits.LAST_YEAR)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Kind = Annotated[Literal["count", "density"], Lower]


class Decline(Strict):
    rule: str | None = None
    source: Names = Field(default_factory=list)
    country: Names = Field(default_factory=list)
    pollutant: Names = Field(default_factory=list)
    phase_out: Year | None = None
    last_made: Year | None = None


class Factor(Strict):
    value: float = Field(ge=0)
    low: float | None = Field(None, ge=0)
    high: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> "Factor":
        if (self.low, self.high) != (None, None) and not (
            self.low is not None and self.high is not None and self.low <= self.value <= self.high
        ):
            raise ValueError("give both low and high, with low <= value <= high.")
        return self


class Estimate(Strict):
    method: Annotated[Literal["tier1", "simple", "detailed", "mercury", "buildings"], Lower] = "tier1"
    countries: Names = Field(default_factory=list)
    pollutants: Names = Field(default_factory=list)
    sources: Names = Field(default_factory=list)
    population: Any = None
    factors: dict[str, Annotated[Factor, BeforeValidator(lambda v: v if isinstance(v, dict) else {"value": v})]] = (
        Field(default_factory=dict)
    )
    region: Annotated[str, Lower] | None = None
    scrap: Any = None
    equipment: Any = None
    audit: Any = None
    buildings: Any = None
    base_year: Year | None = None
    fill: Literal["countries", "sources"] = "countries"


class Proxy(Strict):
    raster: Any
    kind: Kind = "count"
    crs: str | None = None
    band: int | str | None = None


class Aroclors(Strict):
    compositions: Any
    sales: dict[str, Annotated[float, Field(ge=0)]]


class Forms(Strict):
    elemental: Fraction = 0
    divalent: Fraction = 0
    particulate: Fraction = 0

    @model_validator(mode="after")
    def _whole(self) -> "Forms":
        whole = self.elemental + self.divalent + self.particulate
        if abs(whole - 1) > 1e-9:
            raise ValueError(f"the three fractions add up to {whole:g}. Make them add up to 1.")
        return self


class Scenario(Strict):
    """Every key is described in docs/scenario.md."""

    title: str | None = None
    totals: Inputs = Field(default_factory=list)
    sites: Inputs = Field(default_factory=list)
    estimate: Annotated[list[Estimate], _blocks("method")] = Field(default_factory=list)
    population: Any = None
    population_kind: Kind = "count"
    population_crs: str | None = None
    population_band: int | str | None = None
    boundaries: Any = None
    boundary_field: str | None = None
    boundary_crs: str | None = None
    boundary_layer: str | None = None
    grid: Any = "emep-0.1"
    years: Annotated[list[int], BeforeValidator(parse_years)] = Field(default_factory=list)
    countries: Names = Field(default_factory=list)
    pollutants: Names = Field(default_factory=list)

    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    totals_columns: dict[str, str] = Field(default_factory=dict)
    totals_values: dict[str, Any] = Field(default_factory=dict)
    sites_columns: dict[str, str] = Field(default_factory=dict)
    sites_values: dict[str, Any] = Field(default_factory=dict)
    sites_crs: str | None = None

    inside_grid: Annotated[list[str], BeforeValidator(lambda v: ["all"] * v if isinstance(v, bool) else _names(v))] = (
        Field(default_factory=list)
    )
    sites_exceed: Literal["scale", "keep", "stop"] = "scale"
    coverage: Annotated[dict[str, Fraction], BeforeValidator(lambda v: v if isinstance(v, dict) else {"all": v})] = (
        Field(default_factory=dict)
    )
    aftercare_years: int = Field(0, ge=0)
    proxies: dict[str, Annotated[Proxy, BeforeValidator(lambda v: v if isinstance(v, dict) else {"raster": v})]] = (
        Field(default_factory=dict)
    )
    sectors: dict[str, str] = Field(default_factory=dict)

    decline: Annotated[list[Decline], _blocks("rule")] = Field(default_factory=list)
    phase_out: Year | None = None
    step: Annotated[Literal["year", "month", "day", "hour"], Lower] = "year"
    dates: Annotated[tuple[datetime.date, datetime.date], BeforeValidator(_dates)] | None = None
    time_factors: Any = None
    utc_offset: int = Field(0, ge=-12, le=14)
    temperature: Any = None
    temperature_variable: str | None = None
    temperature_sources: Names = Field(default_factory=list)
    d2: float | None = Field(None, ge=0, le=50_000)

    species: Names = Field(default_factory=list)
    profiles: Any = None
    source_profiles: dict[str, str] = Field(default_factory=dict)
    fallback_profile: str | None = None
    aroclors: dict[str, Aroclors] = Field(default_factory=dict)
    hg_forms: dict[str, Forms] = Field(default_factory=dict)

    uncertainty: bool = False
    samples: int = Field(2000, ge=100, le=limits.SAMPLES)
    seed: int = Field(0, ge=0)

    output: Any = None
    format: Annotated[Literal["cf", "emep", "hemco", "glemos", "cmaq", "ceip", "geotiff", "gpkg"], Lower] = "cf"
    dtype: Literal["float64", "float32"] = "float64"
    model_names: dict[str, str] = Field(default_factory=dict)
    scheduler: str | None = None
    cache: bool = True

    @property
    def source_names(self) -> SourceNames:
        return SourceNames(self.sectors)

    @property
    def asked_format(self) -> str | None:
        return self.format if "format" in self.model_fields_set else None

    @property
    def asked_step(self) -> str | None:
        return self.step if "step" in self.model_fields_set else None

    def reading(self, table: str = "") -> Reading:
        decimal = {"point": ".", "comma": ",", None: None}[self.decimal]
        columns, values = (getattr(self, f"{table}_{kind}", {}) for kind in ("columns", "values"))
        return Reading(self.encoding, decimal, columns, values)

    def inputs(self) -> Iterator[Any]:
        """Every path and object that the run reads."""
        blocks = [self, *self.estimate, *self.proxies.values(), *self.aroclors.values()]
        for block in blocks:
            for key in sorted(_PATH_KEYS - {"output"}):
                yield from (item for item in _many(getattr(block, key, None)) if not isinstance(item, dict | None))
        yield from (
            rule.rule.partition(":")[2] for rule in self.decline if rule.rule and rule.rule.lower().startswith("table:")
        )
        if isinstance(self.grid, str | os.PathLike) and str(self.grid).lower() not in grid_names():
            file = split_entry(str(self.grid))[0]
            yield from [file] if os.path.isfile(file) else []

    def plain(self) -> dict[str, Any]:
        """The keys that were set, as JSON can hold them. An object stands as the name of its type."""
        return {"format_version": FORMAT_VERSION, **_plain(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        value = {key: getattr(value, key) for key in type(value).model_fields if key in value.model_fields_set}
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike | datetime.date):
        return str(value)
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"


def load(file: PathLike | None, overrides: dict[str, Any]) -> Scenario:
    """A scenario file, if any, with the given keys laid over it."""
    content, label = {}, "Options"
    if file is not None:
        path = existing(file, "scenario")
        content, label = _anchored(read_toml(path), path.parent), str(path)
    scenario = validated(Scenario, content | {k: v for k, v in overrides.items() if v is not None}, label)
    if (scenario.temperature is None) != (scenario.d2 is None):
        raise InputError(
            "A temperature file and d2 go together. Give both; measured d2 is 10,100 to 18,300 K for caulk."
        )
    return scenario


def _anchored(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    return {key: _anchored_value(key, value, folder) for key, value in table.items()}


def _anchored_value(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_anchored_value(key, item, folder) for item in value]
    if isinstance(value, dict) and key in _BLOCKS_BY_NAME:
        return {name: _anchored(b if isinstance(b, dict) else {"raster": b}, folder) for name, b in value.items()}
    if isinstance(value, dict):
        return _anchored(value, folder) if key in _BLOCK_KEYS else value
    if not isinstance(value, str):
        return value
    if key in ("decline", "rule") and value.lower().startswith("table:"):
        return "table:" + _anchored_value("totals", value.partition(":")[2], folder)
    path = str(folder / Path(value.replace("\\", "/")).expanduser())
    is_grid_file = key == "grid" and value.lower() not in grid_names() and os.path.isfile(split_entry(path)[0])
    return path if key in _PATH_KEYS or is_grid_file else value
