"""Allocate national PCB and mercury emission totals and point sources to grids.

``run`` grids an inventory and returns a ``Result``, and ``check`` validates its inputs first. ``estimate`` and
``congeners`` give national tables without gridding. ``open`` reads an earlier output as an xarray Dataset, and
``compare``, ``explain``, ``explore``, ``hotspots``, ``plot``, ``regions`` and ``report`` analyse results.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from gridpcb._version import __version__
from gridpcb.core.errors import GridpcbWarning, InputError

if TYPE_CHECKING:
    from gridpcb.analysis.compare.comparison import Comparison, compare
    from gridpcb.analysis.explain import explain
    from gridpcb.analysis.explorer.explore import explore
    from gridpcb.analysis.hotspots import hotspots
    from gridpcb.analysis.plots.plot import plot
    from gridpcb.analysis.regions import regions
    from gridpcb.analysis.report.page import report
    from gridpcb.api.estimate import estimate
    from gridpcb.api.result import Result
    from gridpcb.api.run import Findings, check, congeners, run
    from gridpcb.gridded.datasets import open_output as open

__all__ = [
    "Comparison",
    "Findings",
    "GridpcbWarning",
    "InputError",
    "Result",
    "__version__",
    "check",
    "compare",
    "congeners",
    "estimate",
    "explain",
    "explore",
    "hotspots",
    "open",
    "plot",
    "regions",
    "report",
    "run",
]

# Imported on first use, so that the command starts at once.
_HOMES = {
    "Comparison": "analysis.compare.comparison.Comparison",
    "Findings": "api.run.Findings",
    "Result": "api.result.Result",
    "check": "api.run.check",
    "compare": "analysis.compare.comparison.compare",
    "congeners": "api.run.congeners",
    "estimate": "api.estimate.estimate",
    "explain": "analysis.explain.explain",
    "explore": "analysis.explorer.explore.explore",
    "hotspots": "analysis.hotspots.hotspots",
    "open": "gridded.datasets.open_output",
    "plot": "analysis.plots.plot.plot",
    "regions": "analysis.regions.regions",
    "report": "analysis.report.page.report",
    "run": "api.run.run",
}


_NEED_XARRAY = ("Comparison", "compare", "explain", "explore", "hotspots", "open", "plot", "regions", "report")

if "xarray" in sys.modules:
    import_module("gridpcb.accessor")


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridpcb' has no attribute {name!r}")
    if name in _NEED_XARRAY or "xarray" in sys.modules:
        import_module("gridpcb.accessor")  # which registers dataset.gridpcb
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(import_module(f"gridpcb.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
