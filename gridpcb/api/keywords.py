"""The keywords of the public functions, for editors. Written by scripts/write_keywords.py: do not edit."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypedDict

from gridpcb.core.types import GriddedSource, PathLike, ProxySource, RasterSource, ShapesSource, TableSource


class RunKeys(TypedDict, total=False):
    """These are the keywords that ``run`` takes."""

    output: PathLike | None
    """The file or folder to write."""
    totals: TableSource | Mapping[str, object] | Sequence[TableSource | Mapping[str, object]] | None
    """Tables of national totals. Default: the Tier 1 estimate."""
    sites: TableSource | Mapping[str, object] | Sequence[TableSource | Mapping[str, object]] | None
    """Tables of point sources or landfills."""
    population: RasterSource | None
    """A raster of people. Default: the bundled, modelled surface."""
    grid: GriddedSource | None
    """A name from 'gridpcb grids', lonlat:W,S,E,N,DX[,DY], EPSG:3035:10km or a file. Default: emep-0.1."""
    years: int | str | Iterable[int] | None
    """2020, or 1990,2000, or 1990:2050[:5]. Default: those of the totals."""
    countries: str | Iterable[str] | None
    """Only these countries, by code or name."""
    pollutants: str | Iterable[str] | None
    """Any that the totals hold. Default: PCB and Hg."""
    step: Literal["year", "month", "day", "hour"] | None
    """The length of a time step. Default: year."""
    decline: str | Mapping[str, object] | Sequence[str | Mapping[str, object]] | None
    """rate:5%, half-life:10 (years), linear:2028, trend, stock, mass-balance or table:FILE."""
    species: str | Iterable[str] | None
    """PCB-153, indicator, homologues, dioxin-like, teq, teq-2022, all, hg-forms."""
    format: str | None
    """One of cf, emep, hemco, glemos, cmaq, betr, ceip, geotiff, gpkg. Default: by the output's name, else cf."""
    estimate: str | Mapping[str, object] | Sequence[str | Mapping[str, object]] | None
    """Use this estimate: tier1, simple, mercury, mass-balance. Beside totals, it fills gaps."""
    background: GriddedSource | Mapping[str, object] | Sequence[GriddedSource | Mapping[str, object]] | None
    """A gridded inventory for all that has no totals."""
    measure: Mapping[str, object] | Sequence[Mapping[str, object]] | None
    """Control measures: cut, start, full, country, source, pollutant, site, fuel, within."""
    phase_out: int | None
    """Nothing is emitted from this year on."""
    wind_down: float | None
    """The fewest years over which 'stock' retires old equipment. Default: 10."""
    inside_grid: bool | str | Iterable[str] | None
    """Countries whose totals cover only their part inside the grid."""
    sectors: dict[str, str] | None
    """The NFR code or GNFR sector of each source that has a name of your own."""
    placement: Literal["sector", "population"] | None
    """sector (default) puts power and industry on plants."""
    activities: TableSource | Mapping[str, str | Sequence[str]] | None
    """Your own NFR codes for activities of E-PRTR."""
    placement_factors: dict[str, float] | None
    """Replace one of 'gridpcb factors --placement'."""
    sites_exceed: Literal["scale", "keep", "stop"] | None
    """What to do when sites exceed their total. Default: scale."""
    closed_sites: Literal["remove", "spread"] | None
    """A site's emission once it closes after the totals. Default: remove."""
    coverage: float | str | Mapping[str, float] | None
    """The part of a total that a register of landfills takes. Default: 1."""
    aftercare_years: int | None
    """For how many years a closed landfill still emits. Default: 0."""
    proxies: Mapping[str, ProxySource | Mapping[str, object] | Sequence[Mapping[str, object]]] | None
    """Spread a source by a raster, an inventory or shapes."""
    dates: str | Sequence[str | datetime.date] | None
    """Only these days, such as 2019-07-01:2019-07-31."""
    time_factors: TableSource | None
    """Monthly, weekday and hourly factors: TNO's, or a table. Default: even."""
    time_zone: str | Mapping[str, str] | None
    """local, or such as Europe/Vienna. Default: local for tno, UTC for a table."""
    summer_time: bool | None
    """The time factors follow local clocks into summer time."""
    utc_offset: int | None
    """One time for all countries, in hours east of UTC. It overrides the time zones."""
    temperature: GriddedSource | None
    """Gridded temperature in K or degC, which shifts mass between months."""
    temperature_variable: str | None
    """The variable that holds the temperature."""
    temperature_sources: str | Iterable[str] | None
    """The sources that follow the temperature. Default: evaporating PCB; with d2, all."""
    temperature_at: Literal["mass", "centre"] | None
    """Where in a coarse cell the temperature is taken. Default: mass."""
    d2: float | None
    """The constant in exp(-d2 / T), in K. Default: 9800, for evaporating PCB alone."""
    heights: TableSource | None
    """Release heights by sector. Default: none, so all is at the ground."""
    levels: str | Iterable[float] | None
    """The tops of your model's layers, in m above ground. Default: the profile's."""
    plume_rise: float | None
    """What is added to a site's own stack height, in m. Default: 0."""
    profiles: TableSource | None
    """The printed congener profiles with two shifts mended, or your own."""
    source_profiles: dict[str, str] | None
    """The congener profile of each source."""
    fallback_profile: str | None
    """The profile for PCB that has none."""
    aroclors: Mapping[str, Mapping[str, object]] | None
    """Profiles by name, each from the compositions of Aroclors and their sales."""
    hg_split: Literal["sector", "elemental"] | None
    """The forms of mercury: by sector (default), or all elemental."""
    hg_forms: Mapping[str, Mapping[str, float]] | None
    """The elemental, divalent and particulate fractions of each source's mercury."""
    uncertainty: bool | None
    """Add the 2.5 and 97.5 percentiles."""
    samples: int | None
    """The number of draws. Default: 2000."""
    seed: int | None
    """The seed of the draws. Default: 0."""
    population_kind: Literal["count", "density"] | None
    """People per pixel or per km2. Default: by the raster's units, else count."""
    population_crs: str | None
    """The CRS of a population raster that states none."""
    population_band: int | str | None
    """The population raster's band or NetCDF variable."""
    boundaries: ShapesSource | None
    """Country or region shapes. Default: the bundled ones."""
    boundary_field: str | None
    """The field of the shapes that holds the codes."""
    boundary_crs: str | None
    """The CRS of shapes that state none."""
    boundary_layer: str | None
    """The layer that holds the shapes."""
    encoding: str | None
    """The encoding of tables that are not UTF-8."""
    decimal: Literal["point", "comma"] | None
    """The decimal mark, where a table leaves it open."""
    totals_columns: dict[str, str] | None
    """Which header holds a column of the totals."""
    totals_values: Mapping[str, object] | None
    """The value of a column that the totals lack."""
    sites_columns: dict[str, str] | None
    """Which header holds a column of the sites."""
    sites_values: Mapping[str, object] | None
    """The value of a column that the sites lack."""
    sites_crs: str | None
    """The CRS of the sites' x and y."""
    model_names: dict[str, str] | None
    """The model's name for a variable, grid or dataset."""
    hemco_border: float | None
    """The width of the zeros round a regional file for HEMCO. Default: 5."""
    hemco_stock: Literal["auto", "replace", "add"] | None
    """What becomes of GEOS-Chem's own inventories. Default: auto."""
    betr_version: int | None
    """3 for BETR-Research 3.0, or 4 for BETR Global 4.0. Default: 3."""
    title: str | None
    """The output's title."""
    dtype: Literal["float64", "float32"] | None
    """The precision of the fluxes. Default: float64."""
    scheduler: str | None
    """A dask.distributed scheduler. Default: local threads."""
    cache: bool | None
    """Keep the countries' shares on disk for the next run. Default: yes."""


class EstimateKeys(TypedDict, total=False):
    """These are the keywords that ``estimate`` takes."""

    countries: str | Iterable[str] | None
    """The countries to estimate for, by code or name."""
    pollutants: str | Iterable[str] | None
    """Only these of the method's pollutants."""
    sources: str | Iterable[str] | None
    """Only these of the method's sources."""
    population: TableSource | Mapping[str, float] | None
    """A table of country, year and population in persons. Default: the UN's."""
    factors: Mapping[str, float | Mapping[str, float]] | None
    """Replace a factor from 'gridpcb factors', in its unit."""
    region: str | None
    """west or east (mercury); europe, north-america or cis (detailed, mass-balance)."""
    scrap: TableSource | Mapping[str, float] | None
    """For simple: tonnes of ferrous scrap a year, by country."""
    equipment: TableSource | None
    """For detailed: the register of equipment."""
    audit: TableSource | None
    """For mercury: your own audit of products."""
    buildings: TableSource | None
    """For buildings: the table of buildings."""
    use: TableSource | None
    """For mass-balance: your own table of the PCB that countries used."""
    base_year: int | None
    """In a run: the year from which a decline starts."""
    fill: Literal["countries", "codes", "sources"] | None
    """In a run: which gaps in the totals to fill. Default: countries, or codes for mass-balance."""
    boundaries: ShapesSource | None
    """Country or region shapes. Default: the bundled ones."""
    boundary_field: str | None
    """The field of the shapes that holds the codes."""
    boundary_crs: str | None
    """The CRS of shapes that state none."""
    boundary_layer: str | None
    """The layer that holds the shapes."""
    encoding: str | None
    """The encoding of tables that are not UTF-8."""
    decimal: Literal["point", "comma"] | None
    """The decimal mark, where a table leaves it open."""
    sites_crs: str | None
    """The CRS of the sites' x and y."""
