"""The command that writes a map to explore."""

from typing import Annotated

import gridpcb
from gridpcb.cli.console import show
from gridpcb.cli.flags import option
from gridpcb.cli.results import Countries, Several, Target, Text
from gridpcb.core.files import expanded

_MEGABYTE = 1e6


def explore(
    files: Several,
    output: Target,
    years: Annotated[Text, option("YEARS", "Such as 2020 or 1990:2020:10. Default: all.", "--years")] = None,
    countries: Countries = None,
    names: Annotated[Text, option("LIST", "A name for each result. Default: those of the files.")] = None,
    title: Annotated[Text, option("TEXT", "The heading of the page.", "--title")] = None,
) -> None:
    """Write a map to zoom, pan and click in a browser.

    It is one HTML file that works offline.
    """
    path = gridpcb.explore(*files, output=output, years=years, countries=countries, names=names, title=title)
    megabytes = expanded(path).stat().st_size / _MEGABYTE
    show(f"Wrote {output}, of {megabytes:.1f} MB. Open it in a browser.")
