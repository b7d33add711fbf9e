"""Define the blocks within a scenario, such as decline rules, control measures, estimates and proxies."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from gridpcb.codes.activities import FUELS, fuel_class
from gridpcb.core.errors import suggestion
from gridpcb.readers.layers import split_file
from gridpcb.readers.toml import Strict
from gridpcb.scenario.keys import Accepts, Help, Topic
from gridpcb.scenario.values import (
    AnyCase,
    Area,
    Fraction,
    Kind,
    Names,
    ProxySource,
    Table,
    TableSource,
    WholeNames,
    Year,
    as_list,
    number_or_percentage,
    one_of,
    parse_names,
    table_or_its,
)
from gridpcb.schema.estimate_methods import METHODS, Fill

TABLE_RULE = "table:"


class TableBlock(Strict):
    """A table block names one file of totals or sites, with the options that hold for it alone.

    They win over the options for all files, and over anything that gridpcb would guess.
    """

    file: TableSource
    columns: dict[str, str] = {}  # an empty header leaves that column unread
    values: dict[str, object] = {}
    replace: dict[str, dict[str, object]] = {}
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None

    @model_validator(mode="after")
    def _gives_each_column_once(self) -> "TableBlock":
        twice = [name for name in self.values if self.columns.get(name)]
        if twice:
            raise ValueError(f"{twice[0]} stands among both the columns and the values. Keep one.")
        return self


class TotalsBlock(TableBlock):
    """A totals block may also say which nomenclature its sources are in."""

    nomenclature: Literal["NFR", "NFR09", "SNAP", "IPCC2006", "IPCC1996"] | None = None


class SitesBlock(TableBlock):
    """A sites block may also give the CRS of its coordinates."""

    crs: str | None = None


def files_or_blocks(block: type[TableBlock]) -> PlainValidator:
    """Return a validator that takes one table or several, each a path, a DataFrame or a block."""

    def checked(value: object) -> list[object]:
        items = as_list(value)
        for number, item in enumerate(items):
            if isinstance(item, Mapping):
                items[number] = block.model_validate(item)
        return items

    return PlainValidator(checked)


_TABLES = Accepts("TableSource | Mapping[str, object] | Sequence[TableSource | Mapping[str, object]]")
TotalsTables = Annotated[list[TotalsBlock | TableSource], files_or_blocks(TotalsBlock), _TABLES]
SitesTables = Annotated[list[SitesBlock | TableSource], files_or_blocks(SitesBlock), _TABLES]


class Decline(Strict):
    """A decline block sets the rule or phase-out year for the sources, countries and pollutants that it matches."""

    rule: str | None = None
    source: Names = []
    country: Names = []
    pollutant: Names = []
    phase_out: Year | None = None
    last_made: Year | None = None

    @property
    def table(self) -> str | None:
        """Return the file that a ``table:FILE`` rule names, or None for any other rule."""
        if self.rule is None or not self.rule.lower().startswith(TABLE_RULE):
            return None
        return self.rule[len(TABLE_RULE) :]


def _fuel_classes(names: list[str]) -> list[str]:
    """Return the classes of some fuels. Plain "coal" is both lignite and hard coal."""
    classes = []
    for name in names:
        if fuel_class(name) not in FUELS:
            raise ValueError(f"{name!r} is not a fuel.{suggestion(name, FUELS)} Choose from {', '.join(FUELS)}.")
        classes.append(fuel_class(name))
        if name.casefold() == "coal":
            classes.append("lignite")
    return list(dict.fromkeys(classes))


class Measure(Strict):
    """A control measure reduces the emissions that it matches by the fraction ``cut``, on top of the baseline.

    A ``cut`` of 1 closes a source, and a negative one is growth. It rises in equal steps from the year ``start`` to
    ``full``.
    """

    cut: Annotated[float, BeforeValidator(number_or_percentage)]
    start: Year | None = None
    full: Year | None = None
    country: Names = []
    source: Names = []
    pollutant: Names = []
    site: WholeNames = []
    fuel: Annotated[Names, AfterValidator(_fuel_classes)] = []
    within: Area | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _can_be_done(self) -> "Measure":
        if self.cut > 1:
            raise ValueError(f'a cut of {self.cut:g} is more than all. Write half as 0.5 or "50%"; 1 closes.')
        if self.full is not None and (self.start is None or self.full < self.start):
            raise ValueError("a cut that grows until full needs a start in that year or before it.")
        return self

    @model_validator(mode="after")
    def _has_no_empty_list(self) -> "Measure":
        """Raise a ValueError for a filter that is given but empty, since the measure would then match everything."""
        for key in ("country", "source", "pollutant", "site", "fuel"):
            if key in self.model_fields_set and not getattr(self, key):
                raise ValueError(f"{key} is empty, so the measure matches nothing. Leave the key out to cut all.")
        return self

    @property
    def shapes(self) -> object:
        """Return the file or GeoDataFrame that ``within`` names, or None if it is a box or is not set."""
        if isinstance(self.within, tuple):
            return None
        return self.within


class Factor(Strict):
    """A factor replaces one of an estimate's factors, in the same unit, with an optional range from low to high."""

    value: float = Field(ge=0)
    low: float | None = Field(None, ge=0)
    high: float | None = None

    @model_validator(mode="after")
    def _has_an_ordered_range_or_none(self) -> "Factor":
        if self.low is None and self.high is None:
            return self
        if self.low is None or self.high is None or not self.low <= self.value <= self.high:
            raise ValueError("give both low and high, with low <= value <= high.")
        return self


class Estimate(Strict):
    """An estimate block chooses a published method for national totals, and gives its scope and inputs."""

    method: Annotated[
        str,
        one_of(METHODS),
        Help(Topic.COMMON, f"One of {', '.join(METHODS)}. Default: tier1.", "NAME"),
    ] = "tier1"
    countries: Annotated[
        Names,
        Help(Topic.COMMON, "The countries to estimate for, by code or name.", "AT,CH"),
    ] = []
    pollutants: Annotated[
        Names,
        Help(Topic.COMMON, "Only these of the method's pollutants.", "PCB,Hg"),
    ] = []
    sources: Annotated[
        Names,
        Help(Topic.COMMON, "Only these of the method's sources.", "LIST"),
    ] = []
    population: Annotated[
        TableSource | None,
        Accepts("TableSource | Mapping[str, float]"),
        Help(Topic.TOTALS, "A table of country, year and population in persons. Default: the UN's.", "FILE"),
    ] = None
    factors: Annotated[
        dict[str, Annotated[Factor, table_or_its("value")]],
        Accepts("Mapping[str, float | Mapping[str, float]]"),
        Help(Topic.TOTALS, "Replace a factor from 'gridpcb factors', in its unit.", "NAME=VALUE[:LOW:HIGH]", "factor"),
    ] = {}
    region: Annotated[
        str | None,
        AnyCase,
        Help(Topic.TOTALS, "west or east (mercury); europe, north-america or cis (detailed, mass-balance).", "NAME"),
    ] = None
    scrap: Annotated[
        TableSource | None,
        Accepts("TableSource | Mapping[str, float]"),
        Help(Topic.TOTALS, "For simple: tonnes of ferrous scrap a year, by country.", "FILE"),
    ] = None
    equipment: Annotated[
        Table,
        Help(Topic.TOTALS, "For detailed: the register of equipment.", "FILE"),
    ] = None
    audit: Annotated[
        Table,
        Help(Topic.TOTALS, "For mercury: your own audit of products.", "FILE"),
    ] = None
    buildings: Annotated[
        Table,
        Help(Topic.TOTALS, "For buildings: the table of buildings.", "FILE"),
    ] = None
    use: Annotated[
        Table,
        Help(Topic.TOTALS, "For mass-balance: your own table of the PCB that countries used.", "FILE"),
    ] = None
    base_year: Annotated[
        Year | None,
        Help(Topic.TOTALS, "In a run: the year from which a decline starts."),
    ] = None
    fill: Annotated[
        Fill,
        Help(
            Topic.TOTALS, "In a run: which gaps in the totals to fill. Default: countries, or codes for mass-balance."
        ),
    ] = "countries"

    @model_validator(mode="after")
    def _has_the_fill_of_its_method(self) -> "Estimate":
        if "fill" not in self.model_fields_set and METHODS[self.method].fill != self.fill:
            self.fill = METHODS[self.method].fill
        return self


def _weighted_alike(classes: object) -> object:
    if isinstance(classes, Mapping):
        return classes
    return dict.fromkeys(parse_names(classes), 1)


class Proxy(Strict):
    """A proxy block names the map for a source's spatial allocation, or one part of a mix of maps.

    ``raster`` is another name for ``file``.
    """

    file: ProxySource | None = None
    raster: ProxySource | None = None
    share: Fraction | None = None
    kind: Kind | None = None
    crs: str | None = None
    band: int | str | None = None
    weight: str | None = None
    layer: str | None = None
    select: dict[str, WholeNames] = {}
    classes: Annotated[dict[int, Annotated[float, Field(ge=0)]], BeforeValidator(_weighted_alike)] | None = None

    @model_validator(mode="after")
    def _names_one_map(self) -> "Proxy":
        if (self.file is None) == (self.raster is None):
            raise ValueError("give the key file, once.")
        if self.band is not None and self.weight is not None:
            raise ValueError("band is for rasters and inventories, and weight for features. Give one of them.")
        return self

    @property
    def given(self) -> object:
        """Return the path or object that was given as ``file`` or as ``raster``."""
        if self.file is None:
            return self.raster
        return self.file


class Background(Strict):
    """A background block names a gridded inventory, and states what the file does not say."""

    file: ProxySource
    variable: str | None = None
    select: dict[str, WholeNames] = {}
    units: str | None = None
    pollutant: str | None = None
    source: str | None = None
    year: Year | None = None
    grid: str | None = None
    merge: Annotated[Literal["auto", "replace", "add"], AnyCase] = "auto"


def background_blocks(value: object) -> list[object]:
    """Return a block for each background. A path may end in its options, and a result stands for its Dataset."""
    blocks: list[object] = []
    for given in as_list(value):
        if isinstance(given, str):
            given = split_file(given)
        elif not isinstance(given, dict | Background):
            given = {"file": getattr(given, "dataset", given)}
        blocks.append(given)
    return blocks


def _adding_up(parts: list[Proxy]) -> list[Proxy]:
    if len(parts) == 1 and parts[0].share is None:
        return parts
    whole = sum(part.share or 0 for part in parts)
    if any(part.share is None for part in parts) or abs(whole - 1) > 1e-9:
        raise ValueError(f"the shares add up to {whole:g}. Give each part a share, and make them add up to 1.")
    return parts


ProxyMix = Annotated[list[Annotated[Proxy, table_or_its("file")]], BeforeValidator(as_list), AfterValidator(_adding_up)]


class Aroclors(Strict):
    """An Aroclors block defines a congener profile by the compositions of Aroclors, weighted by their sales."""

    compositions: TableSource
    sales: dict[str, Annotated[float, Field(ge=0)]]


class Forms(Strict):
    """A forms block splits mercury into elemental, divalent and particulate fractions that add up to 1."""

    elemental: Fraction = 0
    divalent: Fraction = 0
    particulate: Fraction = 0

    @model_validator(mode="after")
    def _adds_up(self) -> "Forms":
        whole = self.elemental + self.divalent + self.particulate
        if abs(whole - 1) > 1e-9:
            raise ValueError(f"the three fractions add up to {whole:g}. Make them add up to 1.")
        return self
