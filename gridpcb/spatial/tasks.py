"""Run tasks with Dask: on threads, or on a cluster."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from gridpcb.core import progress
from gridpcb.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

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
    from dask import config
    from dask.system import CPU_COUNT
    from dask.threaded import get

    def run(number: int) -> Outcome:
        outcome = function(tasks[number])
        advance()
        return outcome

    graph = {f"band-{number}": (run, number) for number in range(len(tasks))}
    # Dask's own pool would go on with the other tasks after one has failed, and keep their files open.
    with ThreadPoolExecutor(config.get("num_workers", None) or CPU_COUNT) as pool:
        return list(get(graph, list(graph), pool=pool))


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
