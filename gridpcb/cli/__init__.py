"""Assemble the ``gridpcb`` command. Nothing heavy is imported until a command runs."""

import atexit
import gc
import io
import signal
import sys
import warnings
from typing import Annotated

import typer

from gridpcb._version import __version__
from gridpcb.cli.console import progress_bar, say
from gridpcb.cli.flags import EstimateCommand, RunCommand
from gridpcb.cli.result_commands import (
    WITH_NEGATIVE_NUMBERS,
    budget,
    compare,
    explain,
    explore,
    hotspots,
    plot,
    regions,
    report,
)
from gridpcb.cli.run_commands import cache, check, congeners, estimate, factors, grids, run
from gridpcb.core import progress
from gridpcb.core.errors import GridpcbWarning, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command(cls=RunCommand)(run)
app.command(cls=RunCommand)(check)
app.command(cls=RunCommand)(congeners)
app.command(cls=EstimateCommand)(estimate)
app.command()(budget)
app.command()(hotspots)
app.command(context_settings=WITH_NEGATIVE_NUMBERS)(explain)
app.command()(regions)
app.command()(compare)
app.command()(plot)
app.command()(report)
app.command()(explore)
app.command()(grids)
app.command()(factors)
app.command()(cache)


def _version(asked: bool) -> None:
    if asked:
        print(f"gridpcb {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Spread national PCB and mercury totals and point sources onto grids.

    A first run: gridpcb run --years 2020 -o out.nc
    """


def _show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    if issubclass(category, GridpcbWarning):
        say(f"warning: {message}")
    else:
        say(f"{category.__name__}: {message}")


def main() -> None:
    """Run the command line, with warnings, errors and progress on standard error.

    The exit status is 2 for input that cannot be used, and 1 if memory runs out.
    """
    # Imports make millions of objects that live to the end. Sweeping them, on the way or at exit, frees nothing.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Leaving by an exception removes any half-written file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", GridpcbWarning)
    try:
        with progress.shown_by(progress_bar):
            app(prog_name="gridpcb")
    except InputError as error:
        for problem in error.problems:
            say(f"error: {problem}")
        sys.exit(2)
    except MemoryError:
        say("error: the computer ran out of memory. Use a coarser grid, or fewer countries at once.")
        sys.exit(1)
