"""Threads: how many can work at once, and the lock on the NetCDF and HDF5 libraries."""

import os
import sys
import threading
from typing import Protocol

# --- How many threads can work at once.


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


# --- One thread at a time in the NetCDF and HDF5 libraries, which crash the interpreter otherwise.


class _Lock(Protocol):
    def acquire(self, blocking: bool = True, /) -> bool: ...

    def release(self) -> None: ...


class _NetcdfLock:
    """Re-entrant. It takes xarray's own lock too, since the user may be reading other files with xarray.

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
        """Each process has its own."""
        return "NETCDF_LOCK"


def _xarrays_lock() -> _Lock | None:
    """A plain run does not import xarray."""
    backend = sys.modules.get("xarray.backends.netCDF4_")
    return getattr(backend, "NETCDF4_PYTHON_LOCK", None)


NETCDF_LOCK = _NetcdfLock()
