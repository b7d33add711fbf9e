"""What a report says of each result, and of their comparison. The template reads these fields by name."""

import base64
import io
import json
from dataclasses import dataclass

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from gridpcb.analysis.comparison import Comparison
from gridpcb.analysis.contents import budget_of, named, species_names, warnings_of
from gridpcb.analysis.hotspots import RATE, hotspots
from gridpcb.analysis.pictures import figure_of, new_axes, plot
from gridpcb.analysis.tallies import tabled_variables
from gridpcb.gridded.datasets import ResultSource
from gridpcb.schema.tables import placement_shares, summarised, table_of

_HOTSPOT_COLUMNS = ["rank", "mass_kg", RATE, "country", "town", "source", "sites", "lon", "lat"]
_HOTSPOT_COUNT = 10
_DOTS_PER_INCH = 110


@dataclass(frozen=True)
class Image:
    data: str  # a PNG in base 64
    text: str


@dataclass(frozen=True)
class PollutantSection:
    name: str
    pictures: list[Image]
    hotspots: pd.DataFrame


@dataclass(frozen=True)
class ScenarioSection:
    name: str
    title: str
    years: str
    summary: pd.DataFrame
    by_year: pd.DataFrame
    by_country: pd.DataFrame
    budget: pd.DataFrame
    shares: pd.DataFrame | None
    intervals: pd.DataFrame | None
    pollutants: list[PollutantSection]
    warnings: list[str]
    made: list[str]
    scenario: str
    checksums: pd.DataFrame


@dataclass(frozen=True)
class ComparisonSection:
    title: str
    basis: str
    avoided: pd.DataFrame
    moved: pd.DataFrame
    measures: pd.DataFrame | None
    tables: dict[str, pd.DataFrame]
    pictures: list[Image]
    warnings: list[str]


def scenario_section(dataset: xr.Dataset, name: str, year: int | None) -> ScenarioSection:
    budget = budget_of(dataset)
    pollutants = [_pollutant_section(dataset, variable, year) for variable in named(dataset, "total")]
    scenario = json.loads(dataset.attrs.get("gridpcb_scenario", "{}"))
    checksums = json.loads(dataset.attrs.get("gridpcb_checksums", "{}"))
    return ScenarioSection(
        name=name,
        title=dataset.attrs.get("title", name),
        years=_years_label(budget.year),
        summary=summarised(budget, ["pollutant"]),
        by_year=summarised(budget, ["pollutant", "year"]),
        by_country=summarised(budget, ["pollutant", "country"]),
        budget=budget,
        shares=_shares(dataset),
        intervals=table_of(dataset, "intervals"),
        pollutants=pollutants,
        warnings=warnings_of(dataset),
        made=_provenance(dataset),
        scenario=json.dumps(scenario, ensure_ascii=False),
        checksums=pd.DataFrame(checksums.items(), columns=["input", "SHA-256"]),
    )


def _years_label(years: pd.Series) -> str:
    count = years.nunique()
    if count > 1:
        return f"{count} years from {years.min()} to {years.max()}, summed"
    return str(years.min())


def _provenance(dataset: xr.Dataset) -> list[str]:
    lines = []
    for key in ("source", "history", "comment"):
        lines += dataset.attrs.get(key, "").splitlines()
    return lines


def _pollutant_section(dataset: xr.Dataset, variable: str, year: int | None) -> PollutantSection:
    pollutant = dataset[variable].attrs["pollutant"]
    pictures = [_picture(dataset, variable, "map", year)]
    sources = named(dataset, "source", pollutant)
    if dataset.sizes["time"] > 1 or len(sources) > 1:
        pictures.append(_picture(dataset, variable, "series", None))
    if variable == "pcb" and species_names(dataset):
        pictures.append(_picture(dataset, None, "congeners", year))
    spots = hotspots(dataset, variable, year=year, top=_HOTSPOT_COUNT)
    return PollutantSection(name=pollutant, pictures=pictures, hotspots=spots[_HOTSPOT_COLUMNS])


def comparison_section(comparison: Comparison, year: int | None) -> ComparisonSection:
    last_years = comparison.avoided.groupby(["scenario", "pollutant"]).tail(1)
    columns = ["year"]
    if comparison.basis == "budgets":
        columns += ["country", "source"]
    measures = None
    if comparison._tells_measures:
        measures = comparison.by("measure")
    return ComparisonSection(
        title=comparison.dataset.attrs["title"],
        basis=comparison.basis,
        avoided=last_years.drop(columns=["avoided_kg", "avoided_on_grid_kg", "moved_kg"]),
        moved=summarised(comparison.moved, ["scenario", "pollutant"]),
        measures=measures,
        tables={column: comparison.by(column) for column in columns},
        pictures=_comparison_pictures(comparison, year),
        warnings=comparison.warnings,
    )


def _comparison_pictures(comparison: Comparison, year: int | None) -> list[Image]:
    dataset = comparison.dataset
    pictures = []
    for pollutant, variable in sorted(tabled_variables(comparison._alignment).items()):
        for difference in _total_differences(dataset, pollutant):
            pictures.append(_picture(dataset, difference, "map", year))
        if comparison.avoided.year.nunique() > 1:
            pictures += [_picture(comparison, variable, kind, None) for kind in ("series", "avoided")]
    return pictures


def _total_differences(dataset: xr.Dataset, pollutant: str) -> list[str]:
    """For each scenario, the difference in a pollutant's total, which is its first variable."""
    first: dict[str, str] = {}
    for name in named(dataset, "difference", pollutant):
        scenario = dataset[name].attrs["scenario"]
        first.setdefault(scenario, name)
    return list(first.values())


def _picture(result: ResultSource, variable: str | None, kind: str, year: int | None) -> Image:
    axes = plot(result, variable, kind=kind, year=year, ax=new_axes(kind))
    return _image(axes)


def _image(axes: Axes) -> Image:
    buffer = io.BytesIO()
    figure_of(axes).savefig(buffer, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
    encoded = base64.b64encode(buffer.getvalue())
    return Image(data=encoded.decode(), text=axes.get_title(loc="left"))


def _shares(dataset: xr.Dataset) -> pd.DataFrame | None:
    placement = table_of(dataset, "placement")
    if placement is None:
        return None
    return placement_shares(placement)
