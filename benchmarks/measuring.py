"""Timing, and the rows of a Markdown table."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

# A child's peak memory would include that of this large process, so a small launcher starts it and reports.
LAUNCHER = (
    "import resource, subprocess, sys, time; start = time.perf_counter();subprocess.run(sys.argv[1:], check=True, "
    "capture_output=True);print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss "
    "/ 1024)"
)


def timed(work: Callable[..., Any], *arguments: object, repeats: int = 3) -> tuple[float, Any]:
    """The median time, each run with an empty cache of shares, and the result."""
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            os.environ["XDG_CACHE_HOME"] = cache
            start = time.perf_counter()
            result = work(*arguments)
            times.append(time.perf_counter() - start)
    return statistics.median(times), result


def python(*arguments: object, repeats: int = 5) -> tuple[float, float]:
    """Median seconds and peak MB of a whole Python process."""
    command, runs = [sys.executable, "-c", LAUNCHER, sys.executable, *map(str, arguments)], []
    timed(lambda: runs.append(tuple(map(float, subprocess.check_output(command).split()))), repeats=repeats)
    return statistics.median(run[0] for run in runs), max(run[1] for run in runs)


def gridpcb_run(folder: Path, *flags: object, repeats: int = 5) -> tuple[float, float]:
    runs = []
    for _ in range(repeats):
        (folder / "out.nc").unlink(missing_ok=True)  # freeing a large earlier output takes seconds
        runs.append(python("-m", "gridpcb", "run", *flags, "-o", folder / "out.nc", repeats=1))
    seconds, memory = zip(*runs, strict=True)
    return statistics.median(seconds), max(memory)


def table(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
