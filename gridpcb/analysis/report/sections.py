"""Gather what a report says of each result, and of their comparison. The template reads these fields by name."""

import base64
import json
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from gridpcb.analysis.compare.alignment import tabled_variables
from gridpcb.analysis.compare.comparison import Comparison
from gridpcb.analysis.datasets.consistency import budget_of
from gridpcb.analysis.datasets.layout import named, species_names, standard, warnings_of
from gridpcb.analysis.datasets.mass import Span, axis_of
from gridpcb.analysis.gis import RATE
from gridpcb.analysis.hotspots import hotspots
from gridpcb.analysis.labels import PlotData, country_name
from gridpcb.analysis.plots.maps import View, shared_view
from gridpcb.analysis.plots.plot import as_png, drawing, plot_data_of
from gridpcb.analysis.report.findings import (
    hotspot_findings,
    measure_findings,
    name_with_code,
    pollutant_findings,
    scenario_findings,
)
from gridpcb.analysis.status import DataStatus
from gridpcb.schema.columns import BUDGET
from gridpcb.schema.tables import RESIDUE, moved_without_residue, placement_shares, summarised, table_of

_HOTSPOT_COLUMNS = ["rank", "town", "country", RATE, "mass_kg", "source", "sites", "lon", "lat"]
_HOTSPOT_COUNT = 10
_DOTS_PER_INCH = 120
_OWN_VIEW = View()  # a map chooses its extent and its colours


@dataclass(frozen=True)
class Image:
    """An image is a plot to embed in the page, with the plot's title as its ``text``."""

    data: bytes  # a PNG in base 64
    text: str


@dataclass(frozen=True)
class PollutantSection:
    """A pollutant section holds the findings, plots and hotspots of one pollutant in one result."""

    name: str
    findings: list[str]
    pictures: list[Image]
    hotspots: pd.DataFrame


@dataclass(frozen=True)
class Provenance:
    """The provenance says how a result was made: its history, its scenario's keys and its inputs' checksums."""

    made: list[str]
    scenario: dict[str, object]
    checksums: dict[str, str]


@dataclass(frozen=True)
class ScenarioSection:
    """A scenario section holds all that a report says of one result.

    Its tables are for ``year``, unless they have a column of years.
    """

    name: str
    title: str
    year: int
    pollutants: list[PollutantSection]
    summary: pd.DataFrame
    shares: pd.DataFrame | None
    by_country: pd.DataFrame
    by_source: pd.DataFrame
    by_year: pd.DataFrame
    budget: pd.DataFrame
    intervals: pd.DataFrame | None
    warnings: list[str]
    provenance: Provenance


@dataclass(frozen=True)
class ComparisonSection:
    """A comparison section holds the findings, tables and plots that set each scenario against the base."""

    title: str
    basis: str
    year: int
    findings: dict[str, list[str]]
    avoided: pd.DataFrame
    moved: pd.DataFrame
    measures: pd.DataFrame | None
    tables: dict[str, pd.DataFrame]
    pictures: list[Image]
    warnings: list[str]


def year_told(dataset: xr.Dataset, year: int | None) -> int:
    """Return the year to report on: the given one, which the Dataset must hold, or by default the latest."""
    if year is None:
        return int(axis_of(dataset).years.max())
    return int(Span.of(dataset, year).years[0])


def shared_views(datasets: list[xr.Dataset], year: int) -> dict[str, View]:
    """Return, by the variable of each pollutant's total, a view that gives its maps one colour scale in all results."""
    holders: dict[str, list[xr.Dataset]] = {}
    for dataset in map(standard, datasets):
        for variable in named(dataset, "total"):
            holders.setdefault(variable, []).append(dataset)
    return {variable: shared_view(own, variable, year) for variable, own in holders.items()}


def scenario_section(dataset: xr.Dataset, name: str, year: int | None, views: dict[str, View]) -> ScenarioSection:
    """Return the section on one result, for a year or by default the latest.

    ``views`` has the shared colour scales by variable. A map that has none chooses its own.
    """
    plot_data = plot_data_of(dataset)
    year = year_told(plot_data.dataset, year)
    budget = budget_of(dataset)
    placement = table_of(dataset, "placement")
    rows = budget[budget.year == year]
    pollutants = []
    for variable in named(dataset, "total"):
        view = views.get(variable, _OWN_VIEW)
        pollutants.append(_pollutant_section(dataset, plot_data, variable, year, budget, placement, view))
    return ScenarioSection(
        name=name,
        title=dataset.attrs.get("title", name),
        year=year,
        pollutants=pollutants,
        summary=summarised(rows, ["pollutant"]),
        shares=_shares(placement, year),
        by_country=_largest_first(rows, "country"),
        by_source=_largest_first(rows, "source"),
        by_year=_by_year(budget),
        budget=_latest_first(budget[BUDGET.names], year),
        intervals=_intervals(dataset, year),
        warnings=warnings_of(dataset),
        provenance=_provenance(dataset),
    )


def _pollutant_section(
    dataset: xr.Dataset,
    plot_data: PlotData,
    variable: str,
    year: int,
    budget: pd.DataFrame,
    placement: pd.DataFrame | None,
    view: View,
) -> PollutantSection:
    pollutant = dataset[variable].attrs["pollutant"]
    rows = budget[budget.pollutant == pollutant]
    if placement is not None:
        placement = placement[placement.pollutant == pollutant]
    spots = hotspots(dataset, variable, year=year, top=_HOTSPOT_COUNT)
    sentences = [f"The result holds no {pollutant}."]
    if len(rows):
        sentences = pollutant_findings(rows, placement, year) + hotspot_findings(spots, RATE)
    return PollutantSection(
        name=pollutant,
        findings=sentences,
        pictures=_pictures(plot_data, variable, year, view, has_sources=rows.source.nunique() > 1),
        hotspots=_hotspot_table(spots),
    )


def _pictures(plot_data: PlotData, variable: str, year: int, view: View, has_sources: bool) -> list[Image]:
    pictures = [_picture(plot_data, variable, "map", year, view)]
    if plot_data.dataset.sizes["time"] > 1 or has_sources:
        pictures.append(_picture(plot_data, variable, "series", None))
    if variable == "pcb" and species_names(plot_data.dataset):
        pictures.append(_picture(plot_data, None, "congeners", year))
    return pictures


def _hotspot_table(spots: pd.DataFrame) -> pd.DataFrame:
    """Return the hotspots with the report's columns. A sector stands in where the result cannot tell the NFR code."""
    sources = spots.source_code.where(spots.source_code != "", spots.source)
    return _in_plain_names(spots[_HOTSPOT_COLUMNS].assign(source=sources))


def _in_plain_names(table: pd.DataFrame) -> pd.DataFrame:
    names = {"source": name_with_code, "country": country_name}
    return table.assign(**{column: table[column].map(name) for column, name in names.items() if column in table})


def _largest_first(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    sums = summarised(rows[rows.total_kg > 0], ["pollutant", column])
    return _in_plain_names(sums.sort_values(["pollutant", "total_kg"], ascending=[True, False]))


def _by_year(budget: pd.DataFrame) -> pd.DataFrame:
    """Return the budget summed by pollutant and year, with each year's status as ``note`` unless all are given."""
    sums = summarised(budget, ["pollutant", "year"]).sort_values(["pollutant", "year"], ascending=[True, False])
    status = DataStatus.of_rows(budget)
    kinds = []
    for pollutant, rows in sums.groupby("pollutant"):
        kinds += status.for_pollutant(pollutant).kinds(list(rows.year))
    if not any(kinds):
        return sums
    return sums.assign(note=kinds)


def _latest_first(table: pd.DataFrame, year: int) -> pd.DataFrame:
    """Return the rows with the report's year first, since a long table is cut short, and then the latest first."""
    return table.sort_values("year", key=lambda years: -years.mask(years == year, years.max() + 1), kind="stable")


def _shares(placement: pd.DataFrame | None, year: int) -> pd.DataFrame | None:
    if placement is None:
        return None
    return placement_shares(placement[placement.year == year])


def _intervals(dataset: xr.Dataset, year: int) -> pd.DataFrame | None:
    intervals = table_of(dataset, "intervals")
    if intervals is None:
        return None
    return _latest_first(intervals, year)


def _provenance(dataset: xr.Dataset) -> Provenance:
    lines = []
    for key in ("source", "history", "comment"):
        lines += dataset.attrs.get(key, "").splitlines()
    scenario = json.loads(dataset.attrs.get("gridpcb_scenario", "{}"))
    return Provenance(
        made=lines,
        scenario={key: value for key, value in scenario.items() if value not in (None, [], {})},
        checksums=json.loads(dataset.attrs.get("gridpcb_checksums", "{}")),
    )


def comparison_section(comparison: Comparison, year: int | None) -> ComparisonSection:
    """Return the section that compares the scenarios with the base, for a year or by default the latest."""
    year = year_told(comparison.dataset, year)
    avoided = comparison.avoided
    moved = moved_without_residue(comparison.moved, avoided)
    measures = None
    if comparison._tells_measures:
        measures = _in_year(comparison.measures, year)
    return ComparisonSection(
        title=comparison.dataset.attrs["title"],
        basis=comparison.basis,
        year=year,
        findings=_comparison_findings(comparison, measures, year),
        avoided=_in_year(avoided, year).drop(columns=["avoided_kg", "avoided_on_grid_kg", "moved_kg"]),
        moved=_in_year(moved, year).drop(columns="moved_if_scaled_percent"),
        measures=measures,
        tables=_changes(comparison, year),
        pictures=_comparison_pictures(comparison, year),
        warnings=comparison.warnings,
    )


def _in_year(table: pd.DataFrame, year: int) -> pd.DataFrame:
    return table[table.year == year].drop(columns="year")


def _changes(comparison: Comparison, year: int) -> dict[str, pd.DataFrame]:
    """Return the tables of changes, by their headings."""
    tables = {"Changes in each year": _latest_first(comparison.by("year"), year)}
    if comparison.basis == "budgets":
        for column in ("country", "source"):
            changes = _in_year(comparison.by(column, "year"), year)
            changed = changes[changes.change_kg.abs() > RESIDUE * changes.base_kg]
            in_order = changed.sort_values(["scenario", "pollutant", "change_kg"])
            tables[f"What changes in {year}, by {column}"] = _in_plain_names(in_order)
    return tables


def _comparison_findings(comparison: Comparison, measures: pd.DataFrame | None, year: int) -> dict[str, list[str]]:
    status = DataStatus.of(comparison.dataset)
    told = comparison.avoided[comparison.avoided.year <= year]
    sentences: dict[str, list[str]] = {}
    for (pollutant, scenario), rows in told.groupby(["pollutant", "scenario"], sort=False):
        own = scenario_findings(rows, comparison.names[0], status.for_pollutant(pollutant))
        if measures is not None:
            is_own = (measures.scenario == scenario) & (measures.pollutant == pollutant)
            own += measure_findings(measures[is_own], year)
        sentences.setdefault(pollutant, []).extend(own)
    return sentences


def _comparison_pictures(comparison: Comparison, year: int) -> list[Image]:
    pictures = []
    for pollutant, variable in sorted(tabled_variables(comparison._alignment).items()):
        for difference in _total_differences(comparison.dataset, pollutant):
            pictures.append(_picture(comparison, difference, "map", year))
        if comparison.avoided.year.nunique() > 1:
            pictures += [_picture(comparison, variable, kind, None) for kind in ("series", "avoided")]
    return pictures


def _total_differences(dataset: xr.Dataset, pollutant: str) -> list[str]:
    """Return, for each scenario, the name of the difference in a pollutant's total, which is its first variable."""
    first: dict[str, str] = {}
    for name in named(dataset, "difference", pollutant):
        scenario = dataset[name].attrs["scenario"]
        first.setdefault(scenario, name)
    return list(first.values())


def _picture(
    chosen: PlotData | Comparison, variable: str | None, kind: str, year: int | None, view: View = _OWN_VIEW
) -> Image:
    png, title = as_png(drawing(chosen, variable, kind, year, view), kind, _DOTS_PER_INCH)
    return Image(data=base64.b64encode(png), text=title)
