"""One self-contained HTML page on a result or a comparison, and the summary that a notebook shows."""

import json
from pathlib import Path

import jinja2
import pandas as pd
import xarray as xr

from gridpcb._version import __version__
from gridpcb.analysis.comparison import Comparison, default_names
from gridpcb.analysis.contents import fitting_budget_of, warnings_of
from gridpcb.analysis.normalise import standard
from gridpcb.analysis.sections import comparison_section, scenario_section
from gridpcb.analysis.staleness import is_whole_run
from gridpcb.core.errors import InputError
from gridpcb.core.files import resolved
from gridpcb.core.guard import Output
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.tables import readable

_MOST_ROWS = 1500
_OF_A_PART = "The pictures and hotspots show a selection of cells or years. The budget is that of the whole run."


def report(
    *results: ResultSource,
    output: PathLike,
    year: int | None = None,
    names: list[str] | None = None,
) -> Path:
    """Write one self-contained HTML page with budgets, pictures, hotspots and warnings.

    Parameters
    ----------
    *results : Result, xarray.Dataset or path
        One or more results. With several, the page opens with their comparison against the first.
    output : str or path
        The file to write.
    year : int, optional
        The year of the maps, congeners and hotspots. By default, the mean of all years.
    names : list of str, optional
        A name for each result. By default, the stems of their files, or "scenario 1" and so on.

    Returns
    -------
    pathlib.Path
        The path of the page.

    Examples
    --------
    >>> import gridpcb
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> path = gridpcb.report(result, output="luxembourg.html")  # doctest: +SKIP
    """
    if not results or (names and len(names) != len(results)):
        raise InputError("A report needs one or more results and, if they are named, a name for each.")
    target = Output(path=resolved(output), read=files_of(results))
    target.check()
    datasets = [_reportable(as_dataset(result)) for result in results]
    page = _page(datasets, names or default_names(results), year)
    with target.replacing() as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(output)


def _reportable(dataset: xr.Dataset) -> xr.Dataset:
    """A report sets the tables beside the maps, so stale ones are refused, and those of a larger run are marked."""
    tidy = standard(dataset)
    if is_whole_run(tidy, fitting_budget_of(dataset)):
        return tidy
    return tidy.assign_attrs(gridpcb_warnings=json.dumps([_OF_A_PART, *warnings_of(tidy)]))


def _page(datasets: list[xr.Dataset], names: list[str], year: int | None) -> str:
    comparison = None
    if len(datasets) > 1:
        comparison = comparison_section(Comparison(datasets, names), year)
    scenarios = [scenario_section(dataset, name, year) for dataset, name in zip(datasets, names, strict=True)]
    opening = comparison or scenarios[0]
    return _template("report.html").render(
        title=opening.title,
        comparison=comparison,
        scenarios=scenarios,
        version=__version__,
        format_version=FORMAT_VERSION,
    )


def summary_html(heading: str, table: pd.DataFrame, warnings: list[str]) -> str:
    """What a notebook shows of a result or a comparison."""
    return _template("summary.html").render(heading=heading, table=table, warnings=warnings)


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("gridpcb.analysis")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["readable"] = readable
    environment.globals["most_rows"] = _MOST_ROWS
    return environment.get_template(name)
