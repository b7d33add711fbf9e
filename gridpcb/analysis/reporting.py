"""One self-contained HTML page on a result or a comparison, and the summary that a notebook shows."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from gridpcb._version import __version__
from gridpcb.analysis import charts
from gridpcb.analysis.comparison import Comparison, default_names
from gridpcb.analysis.contents import named
from gridpcb.analysis.hotspots import hotspots
from gridpcb.analysis.normalise import standard
from gridpcb.analysis.pictures import new_axes, plot
from gridpcb.core.errors import InputError
from gridpcb.core.files import refuse_overwriting, replacing
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import as_dataset
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.tables import readable, summarised, table_of

_MOST_ROWS = 1500
_HOTSPOT_COLUMNS = ["rank", "mass_kg", "g_km2_yr", "country", "town", "source", "sites", "lon", "lat"]


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("gridpcb.analysis"), autoescape=True, trim_blocks=True)
    environment.filters["readable"] = readable
    environment.globals["most_rows"] = _MOST_ROWS
    return environment.get_template(name)


def summary_html(heading: str, table: pd.DataFrame, warnings: list[str]) -> str:
    return _template("summary.html").render(heading=heading, table=table, warnings=warnings)


def report(*results: Any, output: PathLike, year: int | None = None, names: list[str] | None = None) -> Path:
    """Write the report. With several results, it opens with their comparison."""
    if not results or (names and len(names) != len(results)):
        raise InputError("A report needs one or more results and, if they are named, a name for each.")
    refuse_overwriting(output, results)
    datasets, names = [standard(as_dataset(result)) for result in results], names or default_names(results)
    comparison = _comparison(Comparison(datasets, names), year) if len(results) > 1 else None
    scenarios = [_scenario(dataset, name, year) for dataset, name in zip(datasets, names, strict=True)]
    title = comparison["title"] if comparison else scenarios[0]["title"]
    page = _template("report.html").render(
        title=title, comparison=comparison, scenarios=scenarios, version=__version__, format_version=FORMAT_VERSION
    )
    with replacing(output) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(output)


def _image(axes: Any) -> dict[str, str]:
    buffer = io.BytesIO()
    axes.figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "text": axes.get_title(loc="left")}


def _picture(dataset: Any, variable: str | None, kind: str, year: int | None) -> dict[str, str]:
    return _image(plot(dataset, variable, kind=kind, year=year, ax=new_axes(kind)))


def _scenario(dataset: Any, name: str, year: int | None) -> dict[str, Any]:
    budget, attributes, pollutants = dataset.gridpcb.budget, dataset.attrs, []
    for variable in named(dataset, "total"):
        pictures = [_picture(dataset, variable, "map", year)]
        if dataset.sizes["time"] > 1 or len(named(dataset, "source", dataset[variable].attrs["pollutant"])) > 1:
            pictures.append(_picture(dataset, variable, "series", None))
        if variable == "pcb" and (named(dataset, "congener") or named(dataset, "homologue")):
            pictures.append(_picture(dataset, None, "congeners", year))
        spots = hotspots(dataset, variable, year=year, top=10)
        pollutants.append(
            {"name": dataset[variable].attrs["pollutant"], "pictures": pictures, "hotspots": spots[_HOTSPOT_COLUMNS]}
        )
    return {
        "name": name,
        "title": attributes.get("title", name),
        "years": f"{budget.year.nunique()} years from {budget.year.min()} to {budget.year.max()}, summed"
        if budget.year.nunique() > 1
        else str(budget.year.min()),
        "summary": summarised(budget, ["pollutant"]),
        "by_year": summarised(budget, ["pollutant", "year"]),
        "by_country": summarised(budget, ["pollutant", "country"]),
        "budget": budget,
        "intervals": table_of(dataset, "intervals"),
        "pollutants": pollutants,
        "warnings": dataset.gridpcb.warnings,
        "made": [line for key in ("source", "history", "comment") for line in attributes.get(key, "").splitlines()],
        "scenario": json.dumps(json.loads(attributes.get("gridpcb_scenario", "{}")), ensure_ascii=False),
        "checksums": pd.DataFrame(
            json.loads(attributes.get("gridpcb_checksums", "{}")).items(), columns=["input", "SHA-256"]
        ),
    }


def _comparison(comparison: Comparison, year: int | None) -> dict[str, Any]:
    dataset, avoided, pictures = comparison.dataset, comparison.avoided, []
    for pollutant, rows in avoided.groupby("pollutant"):
        # A pollutant's total is its first variable.
        totals = {dataset[name].attrs["scenario"]: name for name in named(dataset, "difference", pollutant)[::-1]}
        pictures += [_picture(dataset, name, "map", year) for name in reversed(totals.values())]
        if rows.year.nunique() > 1:
            axes = new_axes("series")
            charts.draw_scenarios(rows, comparison.names[0], axes)
            pictures.append(_image(axes))
    return {
        "title": dataset.attrs["title"],
        "avoided": avoided.groupby(["scenario", "pollutant"]).tail(1).drop(columns="avoided_kg"),
        "tables": {column: comparison.by(column) for column in ("year", "country", "source")},
        "pictures": pictures,
        "warnings": comparison.warnings,
    }
