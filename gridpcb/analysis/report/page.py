"""Write one self-contained HTML page on a result or a comparison."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import jinja2
import xarray as xr

from gridpcb._version import __version__
from gridpcb.analysis.compare.comparison import Comparison, default_names
from gridpcb.analysis.datasets.consistency import fitting_budget_of, is_whole_run
from gridpcb.analysis.datasets.decomposition import of_countries
from gridpcb.analysis.datasets.layout import standard
from gridpcb.analysis.datasets.mass import Span
from gridpcb.analysis.html import template_environment
from gridpcb.analysis.labels import chosen_countries, with_countries
from gridpcb.analysis.report.findings import warnings_by_topic
from gridpcb.analysis.report.sections import (
    ComparisonSection,
    ScenarioSection,
    comparison_section,
    scenario_section,
    shared_views,
)
from gridpcb.core.errors import InputError
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.scenario.values import as_whole
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.tables import with_readable_masses

# --- Removing folders from paths


_SEPARATOR = r"[/\\]+"
_WORD = r"""[^\s/\\"<>|;,]+"""
_NO_FILE = r"(?<!\.\w\w)(?<!\.\w\w\w)(?<!\.\w\w\w\w)(?<!:)"  # a space after a file's name ends its path
_FOLDER = rf"{_WORD}(?:{_NO_FILE} {_WORD}){{0,4}}{_SEPARATOR}"
_ROOT = rf"(?:file:/+|[A-Za-z]:{_SEPARATOR}|~[\w.-]*{_SEPARATOR}|\.\.?{_SEPARATOR}|\$\w+/|%\w+%{_SEPARATOR}|\\\\)"
_START = r"(?<![\w/\\<>.)\]%~-])"
_SUFFIX = r"(?:csv|tsv|txt|gz|zip|xlsx?|ods|nc4?|tiff?|vrt|asc|gpkg|shp|geojson|json|toml|parquet)\b"
_FOLDERS = re.compile(
    rf"(?P<address>\b(?!file:)[a-z][a-z0-9]+://\S+)"
    rf"|{_START}(?:{_ROOT}(?:{_FOLDER})*|/+(?:{_FOLDER})+|(?:[\w.-]+{_SEPARATOR})+(?=[\w.-]+\.{_SUFFIX}))"
)
_RULE_OF_FILE = re.compile(r"^table:")
_LAST_PART = re.compile(r"(?P<folder>.*[/\\])[^/\\]+[/\\]*")
_NAMES_FILE = re.compile(rf"\.{_SUFFIX}$|^[/~]|^[A-Za-z]:[/\\]|^\\\\", re.IGNORECASE)


class Paths:
    """A ``Paths`` object takes the folders out of text that others will read. A file keeps its name.

    The paths that results record are known exactly, whatever their characters. Others are known by their shape.

    >>> Paths([]).without_folders(r"totals: /home/ann lee/eea.csv and C:\\Data\\sites.xlsx, in kg/m2/s")
    'totals: eea.csv and sites.xlsx, in kg/m2/s'
    """

    def __init__(self, datasets: Iterable[xr.Dataset]) -> None:
        shorter = {long: short for dataset in datasets for long, short in _shorter_forms(dataset)}
        self._names = {long: shorter[long] for long in sorted(shorter, key=len, reverse=True)}

    def without_folders(self, text: str) -> str:
        """Return the text with each path reduced to its file name. Web addresses stay whole."""
        if "/" not in text and "\\" not in text:
            return text
        for path, name in self._names.items():
            text = text.replace(path, name).replace(repr(path), repr(name))
        return _FOLDERS.sub(lambda match: match["address"] or "", text)

    def within(self, value: object) -> object:
        """Return a JSON-like value with the folders taken out of every text in it, including its keys."""
        if isinstance(value, str):
            return self.without_folders(value)
        if isinstance(value, dict):
            return {self.without_folders(key): self.within(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.within(item) for item in value]
        return value


def _shorter_forms(dataset: xr.Dataset) -> Iterator[tuple[str, str]]:
    """Yield each form that a recorded path may take in a message, with the text that replaces it.

    Messages may give a path as it was typed, or with the working folder or the home folder written out.
    """
    start = json.loads(dataset.attrs.get("gridpcb_circumstances", "{}")).get("folder") or ""
    if _LAST_PART.fullmatch(start.lstrip("/")):
        yield from ((start + separator, "") for separator in "/\\")
    for path in _recorded(dataset):
        parts = _LAST_PART.fullmatch(path)
        if not parts or "://" in path:
            continue
        name = path.removeprefix(parts["folder"]).rstrip("/\\")
        yield path, name
        if path.startswith("~/"):
            yield path.removeprefix("~"), f"/{name}"


def _recorded(dataset: xr.Dataset) -> Iterator[str]:
    """Yield the paths that a Dataset records in its checksums and its scenario."""
    scenario = json.loads(dataset.attrs.get("gridpcb_scenario", "{}"))
    yield from json.loads(dataset.attrs.get("gridpcb_checksums", "{}"))
    yield scenario.get("output") or ""
    scenario.pop("title", None)
    for text in _texts(scenario):
        path = _RULE_OF_FILE.sub("", text)
        if _NAMES_FILE.search(path):
            yield path


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)


# --- The page


Groups = dict[str, list[str]]
_OF_A_PART = (
    "The pictures and hotspots show a selection of cells or years. The budget is that of the whole run, "
    "and so are the totals in the findings."
)
_OF_SOME_DATES = "The result holds only some dates. Totals are those of whole years, and maps show a yearly rate."
_OF_SOME_COUNTRIES = "Only these countries' own mass is shown. The warnings are those of the whole run."


def report(
    *results: ResultSource,
    output: PathLike,
    year: int | None = None,
    names: list[str] | None = None,
    countries: str | Iterable[str] | None = None,
    title: str | None = None,
) -> Path:
    """Write one self-contained HTML page with findings, pictures, hotspots, budgets and warnings.

    Parameters
    ----------
    *results : Result, xarray.Dataset or path
        One or more results. With several, the page opens with their comparison against the first.
    output : str or path
        The file to write.
    year : int, optional
        The year of the findings, maps, hotspots and budget. By default, the latest.
    names : list of str, optional
        A name for each result. By default, the stems of their files, or "scenario 1" and so on.
    countries : str or list of str, optional
        Report only these countries' own mass, such as "AT,CH".
    title : str, optional
        The heading of the page. By default, the result's title.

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
    datasets = [of_countries(as_dataset(result), countries) for result in results]
    page = _page(datasets, names or default_names(results), as_whole(year, "year"), title)
    with target.replacing() as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(output)


def _page(datasets: list[xr.Dataset], names: list[str], year: int | None, title: str | None) -> str:
    remarks = [remark for dataset in datasets for remark in _remarks(dataset)]
    comparison = None
    views = {}
    if len(datasets) > 1:
        comparison = comparison_section(Comparison(datasets, names), year)
        year = comparison.year
        views = shared_views(datasets, year)
    scenarios = [scenario_section(dataset, name, year, views) for dataset, name in zip(datasets, names, strict=True)]
    opening = comparison or scenarios[0]
    warnings = _warnings(comparison, scenarios)
    return _report_template(Paths(datasets)).render(
        title=title or with_countries(opening.title, chosen_countries(datasets[0])),
        remarks=list(dict.fromkeys(remarks)),
        comparison=comparison,
        scenarios=scenarios,
        warnings=warnings,
        warning_count=sum(len(texts) for groups in warnings.values() for texts in groups.values()),
        version=__version__,
        format_version=FORMAT_VERSION,
    )


def _remarks(dataset: xr.Dataset) -> list[str]:
    """Return the remarks for a Dataset that holds only some cells, years, dates or countries.

    A report sets the tables beside the maps, so stale ones are refused, and those of a larger run are marked.
    """
    tidy = standard(dataset)
    applies = {
        _OF_A_PART: not is_whole_run(tidy, fitting_budget_of(dataset)),
        _OF_SOME_DATES: Span.of(tidy, None).has_only_some_dates,
        _OF_SOME_COUNTRIES: bool(chosen_countries(dataset)),
    }
    return [remark for remark, is_true in applies.items() if is_true]


def _warnings(comparison: ComparisonSection | None, scenarios: list[ScenarioSection]) -> dict[str, Groups]:
    """Return the warnings by the suffix that follows the topic in their heading, and then by topic.

    Scenarios mostly share their warnings, which are then given once.
    """
    if comparison is None:
        return {"": warnings_by_topic(scenarios[0].warnings)}
    shared = [text for text in scenarios[0].warnings if all(text in one.warnings for one in scenarios)]
    texts = {", in the comparison": comparison.warnings, "": shared}
    for one in scenarios:
        texts[f": {one.name}"] = [text for text in one.warnings if text not in shared]
    return {suffix: warnings_by_topic(own) for suffix, own in texts.items()}


def _report_template(paths: Paths) -> jinja2.Template:
    """Return the report's template, set up so that no part of the page can give a folder away.

    Every text passes through ``shared`` on its way into the page.
    """

    def shared(value: object) -> object:
        is_markup = hasattr(value, "__html__")
        if isinstance(value, str) and not is_markup:
            return shared_text(value)
        return value

    @cache  # the cells of a budget repeat
    def shared_text(text: str) -> str:
        return with_readable_masses(paths.without_folders(text))

    def scenario(keys: dict[str, object]) -> str:
        return json.dumps(paths.within(keys), ensure_ascii=False)

    environment = template_environment()
    environment.finalize = shared
    environment.filters |= {"shared": shared, "scenario": scenario}
    return environment.get_template("report.html")
