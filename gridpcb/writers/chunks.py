"""Fill the variables of a NetCDF-4 file with chunks that threads have computed and compressed.

The NetCDF library compresses with zlib on one thread, and takes no finished chunk. HDF5, which lies under it, does.
So each map is cut into chunks here, and each is compressed as HDF5's deflate filter would, but several times as fast.
"""

import contextvars
import math
import zlib
from collections import OrderedDict, deque
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import h5py
import numpy as np
from isal import isal_zlib

from gridpcb.core import progress
from gridpcb.core.arrays import Array
from gridpcb.core.files import flushing
from gridpcb.core.threads import NETCDF_LOCK, usable_cores
from gridpcb.core.types import PathLike
from gridpcb.schema.variables import PlannedMap, SparseField

# --- Compressing chunks


_LEVEL = 1


@dataclass(frozen=True, kw_only=True)
class Chunking:
    """A chunking says how the maps of a variable are cut into chunks.

    A chunk holds whole rows, so it is one stretch of the flattened map. The last chunk is padded to full length.
    """

    dtype: np.dtype
    length: int  # of a chunk, in values
    count: int  # of the chunks in a map
    is_shuffled: bool


def deflated(planned: PlannedMap, chunking: Chunking) -> list[bytes]:
    """Compute a planned map, and return its compressed chunks in order."""
    values = planned.compute()
    if isinstance(values, SparseField):
        return _of_scattered(values, chunking)
    firsts = range(0, values.size, chunking.length)
    return [_of_stretch(_stretch(values, first, chunking.length), chunking) for first in firsts]


def _stretch(values: Array, first: int, length: int) -> Array:
    """Return up to ``length`` values of the flattened map, starting at ``first``.

    Only these rows are flattened, so rows that are views of one another, as areas may be, are never all copied at once.
    """
    row_length = values.size // len(values)
    return values[first // row_length : (first + length) // row_length].ravel()


def _of_stretch(values: Array, chunking: Chunking) -> bytes:
    if not values.any():
        return _empty(chunking)
    chunk = values.astype(chunking.dtype, copy=False)
    if len(chunk) < chunking.length:
        chunk = np.pad(chunk, (0, chunking.length - len(chunk)))
    return _compressed(chunk, chunking)


def _of_scattered(scattered: SparseField, chunking: Chunking) -> list[bytes]:
    firsts = np.arange(chunking.count + 1, dtype=scattered.cells.dtype) * chunking.length
    limits = np.searchsorted(scattered.cells, firsts).tolist()
    chunks = []
    for number in range(chunking.count):
        own = slice(limits[number], limits[number + 1])
        values = scattered.values[own]
        if _is_blank(values, scattered.background):
            chunks.append(_empty(chunking, scattered.background))
            continue
        chunk = np.full(chunking.length, scattered.background, chunking.dtype)
        places = np.subtract(scattered.cells[own], firsts[number], dtype=np.intp)  # any other type indexes slowly
        chunk[places] = values
        chunks.append(_compressed(chunk, chunking))
    return chunks


def _is_blank(values: Array, background: float) -> bool:
    if not len(values):
        return True
    return not (background or values[0] or values.any())  # the first value mostly saves a look at the rest


def _compressed(chunk: Array, chunking: Chunking) -> bytes:
    return isal_zlib.compress(_content(chunk, chunking), _LEVEL)


def _content(chunk: Array, chunking: Chunking) -> memoryview:
    """Return a chunk's bytes, reordered as by HDF5's shuffle filter if the variable uses it."""
    content = chunk.view(np.uint8)
    if chunking.is_shuffled:
        content = content.reshape(len(chunk), -1).T.ravel()
    return content.data


@lru_cache(maxsize=16)
def _empty(chunking: Chunking, background: float = 0) -> bytes:
    """Return a compressed chunk that holds only the background value.

    A field has no fill value, so even an empty chunk has to be in the file.
    """
    chunk = np.full(chunking.length, background, chunking.dtype)
    return zlib.compress(_content(chunk, chunking))


# --- Filling the file


_MOST_THREADS = 8  # beyond these, the one that writes is the limit
_MOST_KEPT_BYTES = 100 * 2**20
_MOST_KEPT_MAPS = 500

Chunks = Future[list[bytes]]


class Entry(NamedTuple):
    """An entry holds a planned map and its place in a file."""

    variable: str
    place: tuple[int, ...]  # along the dimensions before the map's own, such as time and height
    planned: PlannedMap
    first_chunk: int = 0  # more than 0 for a later block of a map's rows


def fill(path: PathLike, entries: Iterable[Entry], count: int, steps: int) -> None:
    """Compute and compress the entries' maps on threads, and write them into a file that is already laid out.

    ``count`` is the number of entries, and ``steps`` the length of the file's unlimited dimension.
    """
    threads = min(usable_cores(), _MOST_THREADS)
    with flushing(path), _opened(path) as file, _pool(threads) as pool, progress.bar("Writing", count) as advance:
        targets = _Targets(file, steps)
        recent = _Recent(pool)
        waiting: deque[tuple[Entry, Chunks]] = deque()
        for entry in entries:
            waiting.append((entry, recent.chunks_of(entry.planned, targets.chunking(entry))))
            while _is_long_enough(waiting, threads):
                targets.write(*waiting.popleft())
                advance()
        while waiting:
            targets.write(*waiting.popleft())
            advance()


def _is_long_enough(waiting: deque[tuple[Entry, Chunks]], threads: int) -> bool:
    """Return whether enough distinct maps are under way to keep the threads busy; more would only fill the memory."""
    distinct = {chunks for _, chunks in waiting}
    return len(distinct) > 2 * threads or len(waiting) > 16 * threads


@contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _opened(path: PathLike) -> Iterator[h5py.File]:
    """Yield the file opened for update with h5py, and close it afterwards.

    On a full disk, closing fails too, with a RuntimeError that must not hide the first error.
    """
    with NETCDF_LOCK:
        file = h5py.File(path, "r+")
    try:
        yield file
    except BaseException:
        with NETCDF_LOCK, suppress(OSError, RuntimeError):
            file.close()
        raise
    try:
        with NETCDF_LOCK:
            file.close()
    except RuntimeError as error:
        raise OSError(str(error)) from error


class _Target(NamedTuple):
    dataset: h5py.Dataset
    chunking: Chunking
    offsets: list[tuple[int, ...]]  # of each chunk within a map


class _Targets:
    """The targets are the variables of a file, each opened when it is first needed."""

    def __init__(self, file: h5py.File, steps: int) -> None:
        self._file = file
        self._steps = steps
        self._open: dict[str, _Target] = {}

    def chunking(self, entry: Entry) -> Chunking:
        """Return the chunking of an entry's variable, opening the variable if need be."""
        if entry.variable not in self._open:
            with NETCDF_LOCK:
                self._open[entry.variable] = self._target(entry)
        return self._open[entry.variable].chunking

    def _target(self, entry: Entry) -> _Target:
        dataset = self._file[entry.variable]
        if dataset.maxshape[0] is None:
            dataset.resize(self._steps, axis=0)
        rows, *across = dataset.shape[len(entry.place) :]
        rows_in_chunk = dataset.chunks[len(entry.place)]
        offsets = [(first, *[0] * len(across)) for first in range(0, rows, rows_in_chunk)]
        chunking = Chunking(
            dtype=dataset.dtype, length=math.prod(dataset.chunks), count=len(offsets), is_shuffled=dataset.shuffle
        )
        return _Target(dataset=dataset, chunking=chunking, offsets=offsets)

    def write(self, entry: Entry, chunks: Chunks) -> None:
        """Wait for an entry's chunks, and write them at its place in the file."""
        target = self._open[entry.variable]
        contents = chunks.result()
        write_chunk = target.dataset.id.write_direct_chunk
        offsets = target.offsets[entry.first_chunk : entry.first_chunk + len(contents)]
        with NETCDF_LOCK:
            for offset, content in zip(offsets, contents, strict=True):
                write_chunk(entry.place + offset, content)


class _Recent:
    """This cache starts the work on each map, unless the same one is under way or was done a short while ago."""

    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool = pool
        self._by_key: OrderedDict[Hashable, Chunks] = OrderedDict()
        self._under_way: deque[Chunks] = deque()
        self._bytes = 0  # of those that are done

    def chunks_of(self, planned: PlannedMap, chunking: Chunking) -> Chunks:
        """Return the future of a map's compressed chunks, which is shared with any recent map of the same key."""
        key = (planned.key, chunking)
        if key in self._by_key:
            self._by_key.move_to_end(key)
            return self._by_key[key]
        context = contextvars.copy_context()  # so that a warning reaches the run's record
        chunks = self._pool.submit(context.run, deflated, planned, chunking)
        if planned.key is not None:
            self._by_key[key] = chunks
            self._under_way.append(chunks)
            self._forget_oldest()
        return chunks

    def _forget_oldest(self) -> None:
        while self._under_way and self._under_way[0].done():
            self._bytes += _size(self._under_way.popleft())
        while self._is_too_full():
            _, oldest = self._by_key.popitem(last=False)
            if oldest in self._under_way:
                self._under_way.remove(oldest)
            else:
                self._bytes -= _size(oldest)

    def _is_too_full(self) -> bool:
        return len(self._by_key) > _MOST_KEPT_MAPS or self._bytes > _MOST_KEPT_BYTES


def _size(chunks: Chunks) -> int:
    return sum(map(len, chunks.result()))
