"""What a report says of each result, and of their comparison. The template reads these fields by name."""

import base64
import io
import json
from typing import Any

import pandas as pd

from gridpcb.analysis import charts
from gridpcb.analysis.comparison import Comparison
from gridpcb.analysis.contents import named
from gridpcb.analysis.hotspots import hotspots
from gridpcb.analysis.pictures import new_axes, plot
from gridpcb.schema.tables import summarised, table_of

_HOTSPOT_COLUMNS = ["rank", "mass_kg", "g_km2_yr", "country", "town", "source", "sites", "lon", "lat"]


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
