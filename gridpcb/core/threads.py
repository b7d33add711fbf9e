"""Count the usable cores, and serialise calls into the NetCDF and HDF5 libraries.

Those libraries crash the interpreter if two threads are in them at once, so every call holds ``NETCDF_LOCK``.
"""

import os
import sys
import threading
from typing import Protocol

# --- Usable cores


def usable_cores() -> int:
    """Return the number of cores that this process may run on, and so how many threads can work at once."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


# --- The NetCDF and HDF5 lock


class _Lock(Protocol):
    def acquire(self, blocking: bool = True, /) -> bool: ...

    def release(self) -> None: ...


class _NetcdfLock:
    """This re-entrant lock takes xarray's own lock too, since the user may be reading other files with xarray.

    Never compute a map while holding it: Dask's threads may need it to read.
    """

    def __init__(self) -> None:
        self._own = threading.RLock()
        self._taken: list[_Lock | None] = []  # xarray's lock, or None, for each level of entry

    def acquire(self, blocking: bool = True) -> bool:
        if not self._own.acquire(blocking):
            return False
        is_taken = False
        try:
            is_taken = self._take_xarrays(blocking)
        finally:
            if not is_taken:
                self._own.release()
        return is_taken

    def _take_xarrays(self, blocking: bool) -> bool:
        lock = None
        if not self._taken:
            lock = _xarrays_lock()
        if lock is not None and not lock.acquire(blocking):
            return False
        self._taken.append(lock)
        return True

    def release(self) -> None:
        lock = self._taken[-1]
        if lock is not None:
            lock.release()
        self._taken.pop()
        self._own.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        """Return the lock's global name for pickling, so that each process uses its own lock."""
        return "NETCDF_LOCK"


def _xarrays_lock() -> _Lock | None:
    """Return xarray's NetCDF lock, or None if its backend is not loaded: a plain run does not import xarray."""
    backend = sys.modules.get("xarray.backends.netCDF4_")
    return getattr(backend, "NETCDF4_PYTHON_LOCK", None)


NETCDF_LOCK = _NetcdfLock()
