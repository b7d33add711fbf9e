"""Load the HTML templates, and render the summary that a notebook shows of a result or a comparison."""

import jinja2
import pandas as pd

from gridpcb.schema.tables import as_text

_MOST_ROWS = 1500


def summary_html(heading: str, table: pd.DataFrame, warnings: list[str]) -> str:
    """Return the HTML that a notebook shows of a result or a comparison."""
    return template_environment().get_template("summary.html").render(heading=heading, table=table, warnings=warnings)


def template_environment() -> jinja2.Environment:
    """Return a new Jinja environment for the templates in ``analysis/templates``, with autoescaping on."""
    loader = jinja2.PackageLoader("gridpcb.analysis")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["as_text"] = as_text
    environment.globals["most_rows"] = _MOST_ROWS
    return environment
