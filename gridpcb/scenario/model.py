"""Declare every key of a run. The flags, the help and the types for editors are all made from this list."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from gridpcb.codes.sectors import SourceNames
from gridpcb.core import limits
from gridpcb.readers.tables.headers import TableFile, TableOptions
from gridpcb.scenario.blocks import (
    Aroclors,
    Background,
    Decline,
    Estimate,
    Forms,
    Measure,
    ProxyMix,
    SitesTables,
    TableBlock,
    TotalsTables,
    background_blocks,
)
from gridpcb.scenario.formats import FORMATS, Format, FormatOptions, format_for
from gridpcb.scenario.keys import Accepts, Help, Key, Topic, by_topic, keys_of
from gridpcb.scenario.values import (
    AnyCase,
    Dates,
    Fraction,
    Gridded,
    GriddedSource,
    Kind,
    Names,
    Path,
    Raster,
    Shapes,
    Table,
    TableSource,
    Values,
    Year,
    Years,
    as_list,
    blocks_or_their,
    countries_or_all,
    one_of,
    parse_levels,
    table_or_its,
)
from gridpcb.schema.estimate_methods import METHODS

# --- Keys of a run


_READY_METHODS = [name for name, method in METHODS.items() if not method.needs_register]
_BLOCKS = Accepts("str | Mapping[str, object] | Sequence[str | Mapping[str, object]]")
_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}


class Scenario(FormatOptions):
    """A scenario is the validated description of a run, with a field for each key."""

    output: Annotated[
        Path,
        Help(Topic.COMMON, "The file or folder to write.", "PATH"),
    ] = None
    totals: Annotated[
        TotalsTables,
        Help(Topic.COMMON, "Tables of national totals. Default: the Tier 1 estimate.", "FILE", is_repeated=True),
    ] = []
    sites: Annotated[
        SitesTables,
        Help(Topic.COMMON, "Tables of point sources or landfills.", "FILE", is_repeated=True),
    ] = []
    population: Annotated[
        Raster,
        Help(Topic.COMMON, "A raster of people. Default: the bundled, modelled surface.", "RASTER"),
    ] = None
    grid: Annotated[
        Gridded,
        Help(
            Topic.COMMON,
            "A name from 'gridpcb grids', lonlat:W,S,E,N,DX[,DY], EPSG:3035:10km or a file. Default: emep-0.1.",
            "GRID",
        ),
    ] = "emep-0.1"
    years: Annotated[
        Years,
        Help(Topic.COMMON, "2020, or 1990,2000, or 1990:2050[:5]. Default: those of the totals.", "YEARS"),
    ] = []
    countries: Annotated[
        Names,
        Help(Topic.COMMON, "Only these countries, by code or name.", "AT,CH"),
    ] = []
    pollutants: Annotated[
        Names,
        Help(Topic.COMMON, "Any that the totals hold. Default: PCB and Hg.", "PCB,Hg"),
    ] = []
    step: Annotated[
        Literal["year", "month", "day", "hour"],
        AnyCase,
        Help(Topic.COMMON, "The length of a time step. Default: year.", "year|month|day|hour"),
    ] = "year"
    decline: Annotated[
        list[Decline],
        blocks_or_their("rule"),
        _BLOCKS,
        Help(
            Topic.COMMON,
            "rate:5%, half-life:10 (years), linear:2028, trend, stock, mass-balance or table:FILE.",
            "RULE",
        ),
    ] = []
    species: Annotated[
        Names,
        Help(Topic.COMMON, "PCB-153, indicator, homologues, dioxin-like, teq, teq-2022, all, hg-forms.", "LIST"),
    ] = []
    format: Annotated[
        str,
        one_of(FORMATS),
        Help(Topic.COMMON, f"One of {', '.join(FORMATS)}. Default: by the output's name, else cf.", "NAME"),
    ] = "cf"

    estimate: Annotated[
        list[Estimate],
        blocks_or_their("method"),
        _BLOCKS,
        Help(Topic.TOTALS, f"Use this estimate: {', '.join(_READY_METHODS)}. Beside totals, it fills gaps.", "METHOD"),
    ] = []
    background: Annotated[
        list[Background],
        BeforeValidator(background_blocks),
        Accepts("GriddedSource | Mapping[str, object] | Sequence[GriddedSource | Mapping[str, object]]"),
        Help(Topic.TOTALS, "A gridded inventory for all that has no totals.", "FILE[:VARIABLE]", is_repeated=True),
    ] = []
    measure: Annotated[
        list[Measure],
        BeforeValidator(as_list),
        Accepts("Mapping[str, object] | Sequence[Mapping[str, object]]"),
        Help(Topic.TOTALS, "Control measures: cut, start, full, country, source, pollutant, site, fuel, within."),
    ] = []
    phase_out: Annotated[
        Year | None,
        Help(Topic.TOTALS, "Nothing is emitted from this year on.", "YEAR"),
    ] = None
    wind_down: Annotated[
        float | None,
        Field(ge=0, le=200),
        Help(Topic.TOTALS, "The fewest years over which 'stock' retires old equipment. Default: 10.", "YEARS"),
    ] = None
    inside_grid: Annotated[
        list[str],
        BeforeValidator(countries_or_all),
        Accepts("bool | str | Iterable[str]"),
        Help(Topic.TOTALS, "Countries whose totals cover only their part inside the grid.", "RU|all"),
    ] = []
    sectors: Annotated[
        dict[str, str],
        Help(Topic.TOTALS, "The NFR code or GNFR sector of each source that has a name of your own."),
    ] = {}

    placement: Annotated[
        Literal["sector", "population"],
        AnyCase,
        Help(Topic.PLACEMENT, "sector (default) puts power and industry on plants.", "sector|population"),
    ] = "sector"
    activities: Annotated[
        TableSource | None,
        Accepts("TableSource | Mapping[str, str | Sequence[str]]"),
        Help(Topic.PLACEMENT, "Your own NFR codes for activities of E-PRTR.", "FILE"),
    ] = None
    placement_factors: Annotated[
        dict[str, Annotated[float, Field(ge=0)]],
        Help(Topic.PLACEMENT, "Replace one of 'gridpcb factors --placement'.", "NAME=VALUE", "placement-factor"),
    ] = {}
    sites_exceed: Annotated[
        Literal["scale", "keep", "stop"],
        Help(Topic.PLACEMENT, "What to do when sites exceed their total. Default: scale.", "scale|keep|stop"),
    ] = "scale"
    closed_sites: Annotated[
        Literal["remove", "spread"],
        Help(Topic.PLACEMENT, "A site's emission once it closes after the totals. Default: remove.", "remove|spread"),
    ] = "remove"
    coverage: Annotated[
        dict[str, Fraction],
        table_or_its("all"),
        Accepts("float | str | Mapping[str, float]"),
        Help(Topic.PLACEMENT, "The part of a total that a register of landfills takes. Default: 1.", "FRACTION"),
    ] = {}
    aftercare_years: Annotated[
        int,
        Field(ge=0),
        Help(Topic.PLACEMENT, "For how many years a closed landfill still emits. Default: 0.", "N"),
    ] = 0
    proxies: Annotated[
        dict[str, ProxyMix],
        Accepts("Mapping[str, ProxySource | Mapping[str, object] | Sequence[Mapping[str, object]]]"),
        Help(Topic.PLACEMENT, "Spread a source by a raster, an inventory or shapes.", "SOURCE=FILE[:NAME]", "proxy"),
    ] = {}

    dates: Annotated[
        Dates | None,
        Accepts("str | Sequence[str | datetime.date]"),
        Help(Topic.TIME, "Only these days, such as 2019-07-01:2019-07-31.", "FIRST:LAST"),
    ] = None
    time_factors: Annotated[
        Table,
        Help(Topic.TIME, "Monthly, weekday and hourly factors: TNO's, or a table. Default: even.", "tno|FILE"),
    ] = None
    time_zone: Annotated[
        dict[str, str],
        table_or_its("all"),
        Accepts("str | Mapping[str, str]"),
        Help(Topic.TIME, "local, or such as Europe/Vienna. Default: local for tno, UTC for a table.", "ZONE"),
    ] = {}
    summer_time: Annotated[
        bool,
        Help(Topic.TIME, "The time factors follow local clocks into summer time."),
    ] = False
    utc_offset: Annotated[
        int | None,
        Field(ge=-12, le=14),
        Help(Topic.TIME, "One time for all countries, in hours east of UTC. It overrides the time zones.", "HOURS"),
    ] = None
    temperature: Annotated[
        GriddedSource | None,
        Accepts("GriddedSource"),
        Help(Topic.TIME, "Gridded temperature in K or degC, which shifts mass between months.", "FILE"),
    ] = None
    temperature_variable: Annotated[
        str | None,
        Help(Topic.TIME, "The variable that holds the temperature.", "NAME"),
    ] = None
    temperature_sources: Annotated[
        Names,
        Help(Topic.TIME, "The sources that follow the temperature. Default: evaporating PCB; with d2, all.", "LIST"),
    ] = []
    temperature_at: Annotated[
        Literal["mass", "centre"],
        AnyCase,
        Help(Topic.TIME, "Where in a coarse cell the temperature is taken. Default: mass.", "mass|centre"),
    ] = "mass"
    d2: Annotated[
        float | None,
        Field(ge=0, le=50_000),
        Help(Topic.TIME, "The constant in exp(-d2 / T), in K. Default: 9800, for evaporating PCB alone.", "KELVIN"),
    ] = None

    heights: Annotated[
        Table,
        Help(Topic.HEIGHTS, "Release heights by sector. Default: none, so all is at the ground.", "tno|emep|FILE"),
    ] = None
    levels: Annotated[
        list[float],
        BeforeValidator(parse_levels),
        Accepts("str | Iterable[float]"),
        Help(
            Topic.HEIGHTS, "The tops of your model's layers, in m above ground. Default: the profile's.", "75,150,..."
        ),
    ] = []
    plume_rise: Annotated[
        float,
        Field(ge=0, le=5000),
        Help(Topic.HEIGHTS, "What is added to a site's own stack height, in m. Default: 0.", "METRES"),
    ] = 0

    profiles: Annotated[
        Table,
        Help(Topic.SPECIES, "The printed congener profiles with two shifts mended, or your own.", "mended|FILE"),
    ] = None
    source_profiles: Annotated[
        dict[str, str],
        Help(Topic.SPECIES, "The congener profile of each source."),
    ] = {}
    fallback_profile: Annotated[
        str | None,
        Help(Topic.SPECIES, "The profile for PCB that has none.", "NAME"),
    ] = None
    aroclors: Annotated[
        dict[str, Aroclors],
        Accepts("Mapping[str, Mapping[str, object]]"),
        Help(Topic.SPECIES, "Profiles by name, each from the compositions of Aroclors and their sales."),
    ] = {}
    hg_split: Annotated[
        Literal["sector", "elemental"],
        AnyCase,
        Help(Topic.SPECIES, "The forms of mercury: by sector (default), or all elemental.", "sector|elemental"),
    ] = "sector"
    hg_forms: Annotated[
        dict[str, Forms],
        Accepts("Mapping[str, Mapping[str, float]]"),
        Help(Topic.SPECIES, "The elemental, divalent and particulate fractions of each source's mercury."),
    ] = {}

    uncertainty: Annotated[
        bool,
        Help(Topic.UNCERTAINTY, "Add the 2.5 and 97.5 percentiles."),
    ] = False
    samples: Annotated[
        int,
        Field(ge=100, le=limits.SAMPLES),
        Help(Topic.UNCERTAINTY, "The number of draws. Default: 2000.", "N"),
    ] = 2000
    seed: Annotated[
        int,
        Field(ge=0),
        Help(Topic.UNCERTAINTY, "The seed of the draws. Default: 0.", "N"),
    ] = 0

    population_kind: Annotated[
        Kind,
        Help(Topic.MAPS, "People per pixel or per km2. Default: by the raster's units, else count.", "count|density"),
    ] = "count"
    population_crs: Annotated[
        str | None,
        Help(Topic.MAPS, "The CRS of a population raster that states none.", "CRS"),
    ] = None
    population_band: Annotated[
        int | str | None,
        Help(Topic.MAPS, "The population raster's band or NetCDF variable.", "N|NAME"),
    ] = None
    boundaries: Annotated[
        Shapes,
        Help(Topic.MAPS, "Country or region shapes. Default: the bundled ones.", "FILE"),
    ] = None
    boundary_field: Annotated[
        str | None,
        Help(Topic.MAPS, "The field of the shapes that holds the codes.", "NAME"),
    ] = None
    boundary_crs: Annotated[
        str | None,
        Help(Topic.MAPS, "The CRS of shapes that state none.", "CRS"),
    ] = None
    boundary_layer: Annotated[
        str | None,
        Help(Topic.MAPS, "The layer that holds the shapes.", "NAME"),
    ] = None

    encoding: Annotated[
        str | None,
        Help(Topic.TABLES, "The encoding of tables that are not UTF-8.", "NAME"),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        Help(Topic.TABLES, "The decimal mark, where a table leaves it open.", "point|comma"),
    ] = None
    totals_columns: Annotated[
        dict[str, str],
        Help(Topic.TABLES, "Which header holds a column of the totals.", "NAME=HEADER", "totals-column"),
    ] = {}
    totals_values: Annotated[
        Values,
        Help(Topic.TABLES, "The value of a column that the totals lack.", "NAME=VALUE", "totals-value"),
    ] = {}
    sites_columns: Annotated[
        dict[str, str],
        Help(Topic.TABLES, "Which header holds a column of the sites.", "NAME=HEADER", "sites-column"),
    ] = {}
    sites_values: Annotated[
        Values,
        Help(Topic.TABLES, "The value of a column that the sites lack.", "NAME=VALUE", "sites-value"),
    ] = {}
    sites_crs: Annotated[
        str | None,
        Help(Topic.TABLES, "The CRS of the sites' x and y.", "CRS"),
    ] = None

    title: Annotated[
        str | None,
        Help(Topic.OUTPUT, "The output's title.", "TEXT"),
    ] = None
    dtype: Annotated[
        Literal["float64", "float32"],
        Help(Topic.OUTPUT, "The precision of the fluxes. Default: float64.", "float64|float32"),
    ] = "float64"
    scheduler: Annotated[
        str | None,
        Help(Topic.OUTPUT, "A dask.distributed scheduler. Default: local threads.", "ADDRESS"),
    ] = None
    cache: Annotated[
        bool,
        Help(Topic.OUTPUT, "Keep the countries' shares on disk for the next run. Default: yes."),
    ] = True

    @property
    def source_names(self) -> SourceNames:
        """Return the resolver of source names, which knows the user's own from the key ``sectors``."""
        return SourceNames(self.sectors)

    @property
    def asked_format(self) -> str | None:
        """Return the name of the format that the user set, or None where the output's name is to decide."""
        if "format" not in self.model_fields_set:
            return None
        return self.format

    @property
    def output_format(self) -> Format:
        """Return the format that was asked for, or else the one that the output's name implies."""
        return format_for(self.output, self.asked_format)

    @property
    def format_options(self) -> FormatOptions:
        """Return the keys that only writers read."""
        return FormatOptions.model_construct(**{key: getattr(self, key) for key in FormatOptions.model_fields})

    @property
    def asked_step(self) -> str | None:
        """Return the time step that the user set, or None where the format and the dates are to decide."""
        if "step" not in self.model_fields_set:
            return None
        return self.step

    @property
    def asked_population_kind(self) -> str | None:
        """Return the population kind that the user set, or None where the raster's own units are to decide."""
        if "population_kind" not in self.model_fields_set:
            return None
        return self.population_kind

    def table_options(self, table: Literal["totals", "sites"] | None = None) -> TableOptions:
        """Return the user's options for reading tables in general, or for reading the totals or the sites."""
        decimal = _DECIMAL_MARKS[self.decimal]
        general = TableOptions(self.encoding, decimal)
        if table == "totals":
            return _for_all_files(general, self.totals_columns, self.totals_values, len(self.totals))
        if table == "sites":
            options = _for_all_files(general, self.sites_columns, self.sites_values, len(self.sites))
            return replace(options, crs=self.sites_crs)
        return general

    def table_files(self, table: Literal["totals", "sites"]) -> list[TableFile]:
        """Return each file of the totals or of the sites, with the options of its block laid over those for all."""
        for_all = self.table_options(table)
        files = []
        for given in getattr(self, table):
            if isinstance(given, TableBlock):
                files.append(TableFile(given.file, _for_one_file(for_all, given)))
            else:
                files.append(TableFile(given, for_all))
        return files


def _for_all_files(
    general: TableOptions, columns: dict[str, str], values: dict[str, object], files: int
) -> TableOptions:
    options = replace(
        general,
        columns={name: title for name, title in columns.items() if title},
        ignored=frozenset(name for name, title in columns.items() if not title),
        values=values,
    )
    if files > 1:
        return replace(options, shared=frozenset([*columns, *values]))
    return options


def _for_one_file(for_all: TableOptions, block: TableBlock) -> TableOptions:
    own = {*block.columns, *block.values}
    columns = {name: title for name, title in for_all.columns.items() if name not in own} | block.columns
    unread = {name for name, title in columns.items() if not title}
    return TableOptions(
        encoding=block.encoding or for_all.encoding,
        decimal=_DECIMAL_MARKS[block.decimal] or for_all.decimal,
        columns={name: title for name, title in columns.items() if title},
        values={name: value for name, value in for_all.values.items() if name not in own},
        overrides=block.values,
        replacements=block.replace,
        ignored=(for_all.ignored - own) | unread,
        shared=for_all.shared - own,
        crs=getattr(block, "crs", None) or for_all.crs,
        nomenclature=getattr(block, "nomenclature", None),
    )


# --- Keys of a standalone estimate


_FROM_SCENARIO = ("boundaries", "boundary_field", "boundary_crs", "boundary_layer", "encoding", "decimal", "sites_crs")
_REWORDED = {
    "years": Help(Topic.COMMON, "2020, or 1990,2000, or 1990:2050[:5].", "YEARS"),
    "output": Help(Topic.COMMON, "The CSV file to write.", "PATH"),
}


def estimate_keys() -> list[Key]:
    """Return the keys of an estimate made outside a run: those of its block, and the scenario keys that it needs."""
    of_scenario = {key.name: key for key in keys_of(Scenario)}
    keys = keys_of(Estimate)
    keys += [of_scenario[name]._replace(help=said) for name, said in _REWORDED.items()]
    keys += [of_scenario[name] for name in _FROM_SCENARIO]
    return by_topic(keys)
