"""One self-contained HTML page on a result or a comparison, and the summary that a notebook shows."""

from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from gridpcb._version import __version__
from gridpcb.analysis.comparison import Comparison, default_names
from gridpcb.analysis.normalise import standard
from gridpcb.analysis.sections import _comparison, _scenario
from gridpcb.core.errors import InputError
from gridpcb.core.files import refuse_overwriting, replacing
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import as_dataset
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.tables import readable

_MOST_ROWS = 1500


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
