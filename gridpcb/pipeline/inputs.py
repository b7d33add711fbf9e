"""Read everything that a scenario names, and report all of its problems at once."""

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.countries import SHAPELESS, UNKNOWN, Regions
from gridpcb.codes.pollutants import HG, PCB, pollutant_name
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.files import existing
from gridpcb.estimates import gaps
from gridpcb.estimates import methods as estimates
from gridpcb.estimates.request import EstimateRequest
from gridpcb.readers import raster, shapes
from gridpcb.readers.declines import read_decline_table
from gridpcb.readers.grids import read_grid
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.shapes import Shapes
from gridpcb.readers.sites import read_sites
from gridpcb.readers.totals import one_spelling, read_totals
from gridpcb.scenario import Decline, Estimate, Scenario
from gridpcb.schema.columns import TOTAL_KEY
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.surface import Surface
from gridpcb.species.profiles import Profiles
from gridpcb.species.speciation import parse_species
from gridpcb.totals.decline import Declines
from gridpcb.totals.rules import rules_of


@dataclass
class Inputs:
    scenario: Scenario
    grid: Grid = field(init=False)
    shapes: Shapes = field(init=False)
    population: Surface = field(init=False)
    proxies: dict[str, Surface] = field(default_factory=dict)
    selection: Selection = field(default_factory=Selection)
    declines: Declines = field(init=False)
    inside_grid: list[str] = field(default_factory=list)
    years: list[int] = field(default_factory=list)
    totals: pd.DataFrame | None = None
    sites: pd.DataFrame | None = None
    understood: list[str] = field(default_factory=list)


def read_inputs(inputs: Inputs) -> Inputs:
    """Fill in ``inputs``. If there are problems, it keeps what could be understood."""
    scenario, problems = inputs.scenario, Problems()
    with problems.attempt():
        inputs.grid = read_grid(scenario.grid)
        rows, columns = inputs.grid.shape
        inputs.understood.append(f"grid: {inputs.grid.name}, {columns} x {rows} cells")
    with problems.attempt():
        inputs.shapes = shapes.read_shapes(
            scenario.boundaries, scenario.boundary_field, scenario.boundary_crs, scenario.boundary_layer
        )
        inputs.selection.regions = Regions(inputs.shapes.territory)
        inputs.understood.append(f"boundaries: {inputs.shapes.description}")
    regions = inputs.selection.regions
    for names, codes in ((scenario.countries, inputs.selection.countries), (scenario.inside_grid, inputs.inside_grid)):
        for name in names:
            with problems.attempt():
                codes += regions.codes if name.lower() == "all" else [regions.code(name)]
    inputs.selection.countries = list(dict.fromkeys(inputs.selection.countries))
    inputs.selection.pollutants = [pollutant_name(name) for name in scenario.pollutants]
    for what, source in (("temperature", scenario.temperature), ("time factors", scenario.time_factors)):
        with problems.attempt():  # these are read later, once the sources are known
            if isinstance(source, str | os.PathLike):
                existing(source, what)
    for read in (_read_rasters, _read_rules, _read_species, _read_totals):
        with problems.attempt():
            read(inputs)
    with problems.attempt():
        _read_sites(inputs)
    if not problems.found:
        _add_estimates(inputs)
        _check_totals(inputs)
    problems.raise_any()
    return inputs


def _read_rasters(inputs: Inputs) -> None:
    s = inputs.scenario
    if s.population is None and (s.population_kind != "count" or s.population_crs or s.population_band):
        raise InputError("The kind, CRS or band of a population raster is given, but no raster. Add --population.")
    inputs.population = raster.read_surface(s.population, s.population_kind, s.population_crs, s.population_band)
    inputs.proxies = {name: raster.read_surface(p.raster, p.kind, p.crs, p.band) for name, p in s.proxies.items()}
    for role, surface in (
        ("population", inputs.population),
        *((f"proxy for {n}", p) for n, p in inputs.proxies.items()),
    ):
        (rows, columns), kind = surface.lattice.shape, "densities per km2" if surface.is_density else "counts"
        inputs.understood.append(
            f"{role}: {surface.name}: {columns} x {rows} pixels of {kind}, in {surface.lattice.projection.crs.name}"
        )


def _read_rules(inputs: Inputs) -> None:
    scenario = inputs.scenario
    rules = []
    for block in [Decline(phase_out=scenario.phase_out), *scenario.decline]:
        table = []
        if block.table is not None:
            table = read_decline_table(block.table, inputs.selection.regions, scenario.reading())
        rules += rules_of(block, table, inputs.selection.regions)
    inputs.declines = Declines(rules, scenario.source_names)


def _read_species(inputs: Inputs) -> None:
    if parse_species(inputs.scenario.species)[0]:
        Profiles(inputs.scenario)


def _read_totals(inputs: Inputs) -> None:
    scenario = inputs.scenario
    inputs.years = scenario.years
    if scenario.dates:
        inputs.years = list(range(scenario.dates[0].year, scenario.dates[1].year + 1))
        if scenario.years and scenario.years != inputs.years:
            raise InputError(
                f"The dates lie in {listed(inputs.years)}, which are not the years given. Leave out --years."
            )
    if scenario.totals:
        totals, described = read_totals(scenario.totals, scenario.reading("totals"), inputs.selection)
        gaps.refuse_estimates_of_reported(totals)
        inputs.totals = totals.assign(base_year=np.nan)
        inputs.years = inputs.years or sorted(map(int, totals.year.unique()))
        inputs.understood += [f"totals: {text}" for text in described]
        for name, rows in totals.groupby("pollutant"):
            last = rows[rows.year == rows.year.max()]
            inputs.understood.append(
                f"totals of {name}: {len(rows)} rows for {listed(sorted(rows.country))}, {rows.year.min()} to "
                f"{rows.year.max()}; {last.kg.sum():.9g} kg in the last year"
            )


def _read_sites(inputs: Inputs) -> None:
    scenario = inputs.scenario
    if scenario.sites:
        given = [] if inputs.totals is None else list(inputs.totals.pollutant.unique())
        named = {name.casefold(): name for name in (*(inputs.selection.pollutants or (PCB, HG)), *given)}
        selection = Selection(inputs.selection.regions, [], list(named.values()))
        inputs.sites, described = read_sites(scenario.sites, scenario.reading("sites"), selection, scenario.sites_crs)
        inputs.understood += [f"sites: {text}" for text in described]
        for name, rows in inputs.sites[inputs.sites.pollutant != "-"].groupby("pollutant"):
            inputs.understood.append(
                f"sites of {name or 'any pollutant'}: {rows.kg.count()} rows with {rows.kg.sum():.9g} kg in all years "
                f"and countries, and {rows.kg.isna().sum()} that share a total"
            )


def _add_estimates(inputs: Inputs) -> None:
    scenario, reported = inputs.scenario, inputs.totals
    blocks = scenario.estimate or ([] if scenario.totals else [Estimate()])
    if not (scenario.estimate or scenario.totals):
        warn(
            "No totals were given, so these are the Guidebook's Tier 1 estimates: a rough default of quality E, for "
            "about 1990 and for product use (NFR 2K) alone. Reported totals can differ twentyfold or more; give them "
            "with --totals."
        )
    parts = [] if reported is None else [reported]
    for block in blocks:
        totals, sites = _estimated(block, inputs)
        if reported is not None:
            totals = totals[gaps.filling_gaps(totals, reported[reported.method == ""], block.fill)]
            parts[0] = parts[0][~gaps.is_filled(parts[0], totals)]
        if len(sites):
            register = 0 if inputs.sites is None else inputs.sites.register.max() + 1
            selection = Selection(inputs.selection.regions, [], list(sites.pollutant.unique()))
            read = read_sites([sites], Reading(), selection)[0].assign(register=register)
            inputs.sites = pd.concat([inputs.sites, read[read.country.isin(totals.country)]], ignore_index=True)
        parts.append(totals)
        inputs.understood.append(f"estimate: {block.method} for {totals.country.nunique()} countries")
    inputs.totals = pd.concat(parts, ignore_index=True)


def _estimated(block: Estimate, inputs: Inputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    scenario, selection, years, touched = inputs.scenario, inputs.selection, inputs.years, []
    if estimates.uses_population(block):
        touched = [] if block.countries or selection.countries else _touching(inputs.shapes, inputs.grid)
    elif block.method != "buildings":
        years = [block.base_year] if block.base_year else years[:1]  # for a register that has no years of its own
    given = estimates.read_estimate(
        block,
        regions=selection.regions,
        reading=scenario.reading(),
        countries=selection.countries,
        crs=scenario.sites_crs,
    )
    request = EstimateRequest(years=years, default_countries=touched, with_base_years=bool(scenario.decline))
    table, sites = estimates.estimate_tables(given, request)
    present = list(table.pollutant.unique())
    wanted = selection.pollutants or present
    if not (set(present) & set(wanted) or scenario.totals or len(scenario.estimate) > 1):
        raise InputError(f"The {block.method} estimate gives {listed(present)}, not {listed(wanted)}. Give --totals.")
    totals = read_totals([table], Reading(), Selection(selection.regions, selection.countries, present))[0]
    totals = totals.drop(columns="base_year").merge(
        table.reindex(columns=[*TOTAL_KEY, "base_year"]), on=TOTAL_KEY, how="left"
    )
    inputs.years = inputs.years or sorted(map(int, totals.year.unique()))
    return totals[totals.pollutant.isin(wanted)], sites[sites.pollutant.isin(wanted)]


def _touching(known: Shapes, grid: Grid) -> list[str]:
    shapely.prepare(grid.outline)
    return [
        code for code, land in known.land.items() if grid.outline.intersects(land) and not grid.outline.touches(land)
    ]


def _check_totals(inputs: Inputs) -> None:
    totals, selection = inputs.totals, inputs.selection
    assert totals is not None
    have, pollutants = set(totals.country), {name.casefold() for name in totals.pollutant.unique()}
    if inputs.sites is not None:
        spelt = one_spelling(pd.concat([totals.source, inputs.sites.source], ignore_index=True))
        inputs.sites["source"] = spelt.iloc[len(totals) :].to_numpy()
        pollutants |= {name.casefold() for name in inputs.sites.pollutant.unique()}
    lacking = [code for code in selection.countries if code not in have]
    lacking += [name for name in selection.pollutants if name.casefold() not in pollutants]
    if totals.empty or lacking:
        raise InputError(
            f"The totals hold nothing for {listed(lacking) or 'this run'}. Change --countries or --pollutants, "
            "or fill the gaps with --estimate tier1."
        )
    shapeless = sorted(have - set(inputs.shapes.territory) - set(SHAPELESS) - {UNKNOWN})
    if shapeless:
        raise InputError(
            f"There is no shape for {listed(shapeless, 20)} in {inputs.shapes.description}. "
            "Add the shapes, check --boundary-field, or leave these out with --countries."
        )
    gaps.refuse_alternatives(totals)
    if totals.duplicated(["country", "pollutant", "source", "year"]).any():
        raise InputError(
            "Two estimates give the same source for one country. Limit each by countries, pollutants or sources."
        )
