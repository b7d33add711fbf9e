"""Sum a raster exactly within each region and cell, on threads or on a Dask cluster."""

import logging
import os
import sys
from array import array
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import shapely
from scipy import sparse

from gridpcb.core import progress
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.core.threads import usable_cores
from gridpcb.spatial.grid import OUTSIDE, Grid, index_type_for, whole_world
from gridpcb.spatial.kernel.integration import BandSums, Tiles, integrate_band, split_into_bands, tiles_within
from gridpcb.spatial.kernel.pieces import Network, Segments, Tracer
from gridpcb.spatial.raster import Surface, warn_of_fills

if TYPE_CHECKING:
    from distributed import Client


# --- Threads and Dask


Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_FEW_TASKS = 16
_CONNECT_SECONDS = 3
_WORKER_SECONDS = 60


def run_tasks(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], scheduler: str | None, label: str
) -> list[Outcome]:
    """Return a function's outcome for each task, computed on threads or on the Dask cluster at ``scheduler``.

    Outcomes keep the order of the tasks, so sums do not depend on timing.
    """
    is_one_local_task = scheduler is None and len(tasks) == 1
    if not tasks or is_one_local_task:
        return [function(task) for task in tasks]
    with progress.bar(label, len(tasks)) as advance:
        if scheduler is None:
            return _on_threads(function, tasks, advance)
        return _on_cluster(function, tasks, advance, scheduler)


def _on_threads(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], advance: Callable[[], None]
) -> list[Outcome]:
    def run(task: Task) -> Outcome:
        outcome = function(task)
        advance()
        return outcome

    with ThreadPoolExecutor(_thread_count(len(tasks))) as pool:
        return list(pool.map(run, tasks))


def _thread_count(tasks: int) -> int:
    """Return the number of threads that Dask would use.

    A few tasks are not worth its import, so they get the usable cores, unless the user has turned to Dask.
    """
    may_be_configured = "dask" in sys.modules or "DASK_NUM_WORKERS" in os.environ
    if tasks <= _FEW_TASKS and not may_be_configured:
        return usable_cores()
    from dask import config
    from dask.system import CPU_COUNT  # which heeds a container's quota

    return config.get("num_workers", None) or CPU_COUNT


def _on_cluster(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], advance: Callable[[], None], scheduler: str
) -> list[Outcome]:
    with connect(scheduler) as client:
        from distributed import KilledWorker

        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            return _gathered(client, function, tasks, advance)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {scheduler} had no worker for {_WORKER_SECONDS} s. "
                f"Start one with: dask worker {scheduler}"
            ) from None
        except KilledWorker:
            raise InputError(f"Workers of {scheduler} died repeatedly on one task. Give them more memory.") from None


def _gathered(
    client: "Client", function: Callable[[Task], Outcome], tasks: Sequence[Task], advance: Callable[[], None]
) -> list[Outcome]:
    """Submit every task, and fetch each outcome as soon as it is ready."""
    from distributed import as_completed

    futures = [client.submit(function, task, pure=False) for task in tasks]
    outcomes = {}
    for future, outcome in as_completed(futures, loop=client.loop, with_results=True):
        outcomes[future.key] = outcome
        advance()
    return [outcomes[future.key] for future in futures]


def connect(scheduler: str) -> "Client":
    """Return a client of the Dask scheduler at an address, or raise an InputError within seconds."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask.distributed. Install it with: pip install distributed") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, start one with "
            "'dask scheduler', or leave out --scheduler to work on this computer."
        ) from None


# --- Amounts by region and cell


METHOD_VERSION = 2  # part of the cache key: raise it with any change that moves a result


@dataclass(frozen=True)
class Amounts:
    """Amounts say how much of a surface each region has in each cell, and how much it has beyond the grid."""

    inside: sparse.csr_array  # regions by cells
    outside: Floats  # of each region, beyond the grid
    fills: tuple[float, ...] = ()  # the undeclared fill values that were met in the raster

    def plus(self, other: "Amounts") -> "Amounts":
        """Return the sum of two sets of amounts for the same regions and cells. Their ``fills`` are not kept."""
        return Amounts(inside=self.inside + other.inside, outside=self.outside + other.outside)

    @property
    def total(self) -> Floats:
        """Return each region's whole amount, inside and beyond the grid, shaped (regions,)."""
        return self.inside.sum(axis=1) + self.outside


def overlay(surface: Surface, shapes: Sequence[shapely.Geometry], grid: Grid, scheduler: str | None = None) -> Amounts:
    """Return the sum of a surface within each lon-lat shape and cell. A pixel counts by its covered fraction."""
    tracer = Tracer(np.array(shapes, dtype=object), surface.lattice, grid)
    strips = tracer.strips()
    if len(strips) == 1:
        return sum_pieces(tracer.network(strips[0]), surface, (len(shapes), grid.size), scheduler)
    sums = _Sums(surface, (len(shapes), grid.size), scheduler, shared=tiles_within(surface, tracer.border()))
    for number, strip in enumerate(strips, start=1):
        sums.add(tracer.network(strip), label=f"Summing {surface.name}, strip {number} of {len(strips)}")
    return sums.amounts()


def region_sums(surface: Surface, shapes: Sequence[shapely.Geometry]) -> Floats:
    """Return the sum of a surface within each lon-lat shape, shaped (shapes,)."""
    return overlay(surface, shapes, whole_world(180)).total


def sum_pieces(network: Network, surface: Surface, shape: tuple[int, int], scheduler: str | None = None) -> Amounts:
    """Return the sum of a surface within each piece of a traced network. ``shape`` is (regions, cells).

    This is the second half of ``overlay``, for callers that sum many surfaces over one network.
    """
    sums = _Sums(surface, shape, scheduler, shared={})
    sums.add(network, label=f"Summing {surface.name}")
    return sums.amounts()


class _Sums:
    """This accumulator gathers the pieces of one network after another."""

    def __init__(self, surface: Surface, shape: tuple[int, int], scheduler: str | None, shared: Tiles) -> None:
        self._surface = surface
        self._shape = shape
        self._scheduler = scheduler
        self._shared = shared
        self._outside = np.zeros(shape[0])
        self._fills: set[float] = set()
        # These grow in place. The memory of many small arrays would not go back to the system.
        self._region = array("i")
        self._cell = array("q")
        self._amount = array("d")

    def add(self, network: Network, label: str) -> None:
        integrals, fills = self._integrate(network.segments, label)
        region, cell, amount = network.pieces(integrals)
        in_grid = cell != OUTSIDE
        self._region.frombytes(region[in_grid].astype(np.intc).tobytes())
        self._cell.frombytes(cell[in_grid].astype(np.int64).tobytes())
        self._amount.frombytes(amount[in_grid].tobytes())
        self._outside += np.bincount(region[~in_grid], amount[~in_grid], self._shape[0])
        self._fills |= fills

    def amounts(self) -> Amounts:
        warn_of_fills(self._surface.name, self._fills)
        index_type = index_type_for(max(self._shape))
        positions = (np.asarray(self._region, index_type), np.asarray(self._cell, index_type))
        inside = sparse.csr_array((np.asarray(self._amount), positions), shape=self._shape)
        return Amounts(inside=inside, outside=self._outside, fills=tuple(self._fills))

    def _integrate(self, segments: Segments, label: str) -> BandSums:
        """Return the integral along each segment, summed over the bands that it crosses, and the fill values met."""
        bands = split_into_bands(self._surface, segments, self._shared)
        tasks = [band for _, band in bands]
        results = run_tasks(integrate_band, tasks, self._scheduler, label)
        integrals = np.zeros(len(segments.part))
        fills: set[float] = set()
        for (index, _), within_band in zip(bands, results, strict=True):
            integrals[index] += within_band.integrals
            fills |= within_band.fills
        return BandSums(integrals=integrals, fills=fills)
