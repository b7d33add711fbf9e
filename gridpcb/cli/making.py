"""The commands that make results."""

from typing import Annotated, Any

import typer

from gridpcb.cli.console import fraction, pairs, say, show, show_table
from gridpcb.core.errors import InputError

Text = str | None
Many = list[str] | None
Whole = int | None
Flag = bool | None
_TABLES = {
    "totals_column": "totals_columns",
    "totals_value": "totals_values",
    "sites_column": "sites_columns",
    "sites_value": "sites_values",
    "proxy": "proxies",
    "model_name": "model_names",
    "factor": "factors",
}


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Output = Annotated[Text, option("PATH", "Where to write.", "--output", "-o")]
Years = Annotated[Text, option("YEARS", "2020, or 1990,2000, or 1990:2050[:5].", "--years")]
Countries = Annotated[Text, option("AT,CH", "Only these countries.")]
Pollutants = Annotated[Text, option("PCB,Hg", "Any that the totals hold.")]
Boundaries = Annotated[Text, option("FILE", "Country or region shapes. Default: the bundled ones.")]
BoundaryField = Annotated[Text, option("NAME", "The field of the shapes that holds the codes.")]
Encoding = Annotated[Text, option("NAME", "The encoding of tables that are not UTF-8.")]
Decimal = Annotated[Text, option("point|comma", "The decimal mark, where a table leaves it open.")]
SitesCrs = Annotated[Text, option("CRS", "The CRS of the sites' x and y.")]


def _given(context: typer.Context) -> dict[str, Any]:
    """The options that were set, under their names in a scenario."""
    given = {name: value for name, value in context.params.items() if value is not None and value not in ((), [])}
    for flag, key in _TABLES.items():
        if flag in given:
            given[key] = pairs(given.pop(flag), "--" + flag.replace("_", "-"))
    return given


def run(
    context: typer.Context,
    scenario: Annotated[
        Text, typer.Argument(metavar="[SCENARIO.toml]", help="Flags override the file.", show_default=False)
    ] = None,
    output: Output = None,
    totals: Annotated[Many, option("FILE", "National totals; may be repeated. Default: the Tier 1 estimate.")] = None,
    sites: Annotated[Many, option("FILE", "Point sources or landfills; may be repeated.")] = None,
    population: Annotated[Text, option("RASTER", "Default: the bundled, modelled surface.")] = None,
    population_kind: Annotated[Text, option("count|density", "People per pixel (default) or per km2.")] = None,
    boundaries: Boundaries = None,
    boundary_field: BoundaryField = None,
    grid: Annotated[
        Text, option("NAME|FILE", "A name from 'gridpcb grids', lonlat:W,S,E,N,DX[,DY] or a file. Default: emep-0.1.")
    ] = None,
    years: Years = None,
    countries: Countries = None,
    pollutants: Pollutants = None,
    step: Annotated[Text, option("year|month|day|hour", "Default: year.")] = None,
    decline: Annotated[Text, option("RULE", "rate:5%, half-life:10, linear:2028, trend, stock or table:FILE.")] = None,
    species: Annotated[Text, option("LIST", "PCB-153, indicator, homologues, dioxin-like, teq, all, hg-forms.")] = None,
    format: Annotated[Text, option("NAME", "cf (default), emep, hemco, glemos, cmaq, ceip, geotiff or gpkg.")] = None,
    estimate: Annotated[
        Text, option("METHOD", "Use this estimate: tier1, simple or mercury. With totals, it fills gaps.")
    ] = None,
    phase_out: Annotated[Whole, option("YEAR", "Nothing is emitted from this year on.")] = None,
    dates: Annotated[Text, option("FIRST:LAST", "Only these days, such as 2019-07-01:2019-07-31.")] = None,
    inside_grid: Annotated[
        Text, option("RU|all", "Countries whose totals cover only their part inside the grid.")
    ] = None,
    sites_exceed: Annotated[Text, option("scale|keep|stop", "When sites exceed their total. Default: scale.")] = None,
    coverage: Annotated[Text, option("FRACTION", "The part of a total that a register of landfills takes.")] = None,
    aftercare_years: Annotated[Whole, option("N", "How long a closed landfill still emits. Default: 0.")] = None,
    proxy: Annotated[Many, option("SOURCE=RASTER", "Spread a source by its own raster.")] = None,
    uncertainty: Annotated[Flag, typer.Option("--uncertainty", help="Add 2.5 and 97.5 percentiles.")] = None,
    samples: Annotated[Whole, option("N", "Draws for --uncertainty. Default: 2000.")] = None,
    seed: Annotated[Whole, option("N", "Their seed. Default: 0.")] = None,
    profiles: Annotated[Text, option("FILE", "Congener profiles of your own.")] = None,
    fallback_profile: Annotated[Text, option("NAME", "The profile for PCB that has none.")] = None,
    temperature: Annotated[Text, option("FILE", "Gridded temperature, which shifts mass between months.")] = None,
    temperature_variable: Annotated[Text, option("NAME", "Its variable.")] = None,
    temperature_sources: Annotated[Text, option("LIST", "The sources that it applies to. Default: all.")] = None,
    d2: Annotated[float | None, option("KELVIN", "The constant in exp(-d2 / T).", "--d2")] = None,
    time_factors: Annotated[Text, option("FILE", "Monthly, weekday and hourly factors.")] = None,
    utc_offset: Annotated[Whole, option("HOURS", "The time zone of those factors. Default: 0.")] = None,
    totals_column: Annotated[Many, option("NAME=HEADER", "Which header holds a column of the totals.")] = None,
    totals_value: Annotated[Many, option("NAME=VALUE", "The value of a column that the totals lack.")] = None,
    sites_column: Annotated[Many, option("NAME=HEADER", "Which header holds a column of the sites.")] = None,
    sites_value: Annotated[Many, option("NAME=VALUE", "The value of a column that the sites lack.")] = None,
    sites_crs: SitesCrs = None,
    population_crs: Annotated[Text, option("CRS", "For a raster that states none.")] = None,
    population_band: Annotated[Text, option("N|NAME", "Its band or NetCDF variable.")] = None,
    boundary_crs: Annotated[Text, option("CRS", "For shapes that state none.")] = None,
    boundary_layer: Annotated[Text, option("NAME", "Their layer.")] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    title: Annotated[Text, option("TEXT", "The output's title.")] = None,
    dtype: Annotated[Text, option("float64|float32", "Default: float64.")] = None,
    model_name: Annotated[Many, option("OURS=THEIRS", "The model's name for a variable, grid or dataset.")] = None,
    scheduler: Annotated[Text, option("ADDRESS", "A dask.distributed scheduler. Default: local threads.")] = None,
    cache: Annotated[
        Flag, typer.Option("--cache/--no-cache", help="Keep shares on disk. Default: yes.", show_default=False)
    ] = None,
) -> None:
    options = _given(context)
    options.pop("scenario", None)
    options["coverage"] = fraction(coverage)
    {"run": _run, "check": _check, "congeners": _congeners}[str(context.info_name)](scenario, options)


def _run(scenario: str | None, options: dict[str, Any]) -> None:
    from gridpcb.api import making as api
    from gridpcb.scenario.files import load
    from gridpcb.schema.tables import summarised

    output = load(scenario, options).output
    if output is None:
        raise InputError("There is nowhere to write the result. Give -o OUT.nc.")
    budget = api.run(scenario, **options).budget
    sums, (first, last) = summarised(budget, ["pollutant"]), budget.year.agg(["min", "max"])
    period = first if first == last else f"the sum of {budget.year.nunique()} years from {first} to {last}"
    show(
        f"Wrote {output}. Budget for {period}"
        + (", of which it holds only some dates:" if budget.note.str.contains("the whole year;").any() else ":")
    )
    columns = {
        "mass in (kg)": sums.total_kg,
        "on the grid": sums.area_kg + sums.sites_kg,
        "of which sites": sums.sites_kg,
    }
    show_table(sums[["pollutant"]].assign(**columns, outside=sums.outside_kg))


def _check(scenario: str | None, options: dict[str, Any]) -> None:
    from gridpcb.api import making as api

    findings = api.check(scenario, **options)
    show("\n".join(findings.understood))
    if findings.problems:
        raise InputError(*findings.problems)
    show(f"No problem stops this run. Warnings: {len(findings.warnings)}.")


def _congeners(scenario: str | None, options: dict[str, Any]) -> None:
    from gridpcb.api import making as api
    from gridpcb.core.csv import write_csv

    table = api.congeners(scenario, **options)
    if "output" in options:
        write_csv(table, options["output"])
        show(f"Wrote {options['output']}: {len(table)} rows.")
    else:
        show_table(table, as_csv=True)


def estimate(
    context: typer.Context,
    method: Annotated[str, option("NAME", "tier1 (default), simple, detailed, mercury or buildings.")] = "tier1",
    countries: Countries = None,
    years: Years = None,
    output: Output = None,
    pollutants: Pollutants = None,
    sources: Annotated[Text, option("LIST", "Only these of the method's sources.")] = None,
    population: Annotated[Text, option("FILE", "A table of country, year and population. Default: the UN's.")] = None,
    factor: Annotated[Many, option("NAME=VALUE[:LOW:HIGH]", "Replace a factor from 'gridpcb factors'.")] = None,
    region: Annotated[Text, option("NAME", "west or east (mercury); europe, north-america or cis (detailed).")] = None,
    scrap: Annotated[Text, option("FILE", "simple: tonnes of ferrous scrap by country.")] = None,
    equipment: Annotated[Text, option("FILE", "detailed: the register of equipment.")] = None,
    audit: Annotated[Text, option("FILE", "mercury: your own audit of products.")] = None,
    buildings: Annotated[Text, option("FILE", "buildings: the table of buildings.")] = None,
    boundaries: Boundaries = None,
    boundary_field: BoundaryField = None,
    sites_crs: SitesCrs = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Estimate national totals by a published method."""
    from gridpcb.api import estimating

    options = _given(context)
    for name, text in options.get("factors", {}).items():
        options["factors"][name] = dict(zip(("value", "low", "high"), text.split(":", 2), strict=False))
    totals, sites = estimating.estimate(with_sites=True, **options)
    if output is None:
        show_table(totals, as_csv=True)
    else:
        show(
            f"Wrote {output}: {len(totals)} rows."
            + f" Its sites are in {estimating.sites_path(output)}." * bool(len(sites))
        )
    if output is None and len(sites):
        say("warning: the rows with coordinates are written as sites only with -o.")
