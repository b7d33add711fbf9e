"""Run tasks on threads, or on a Dask cluster."""

import logging
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from gridpcb.core import progress
from gridpcb.core.cores import usable_cores
from gridpcb.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_FEW_TASKS = 16
_CONNECT_SECONDS = 3
_WORKER_SECONDS = 60


def run_tasks(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], scheduler: str | None, label: str
) -> list[Outcome]:
    """Apply a function to each task. Results keep the order of the tasks, so sums do not depend on timing."""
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
    """As many as Dask would use. For a few tasks that is not worth its import, unless the user has turned to Dask."""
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
    """A client of the scheduler, or an error within seconds."""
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
