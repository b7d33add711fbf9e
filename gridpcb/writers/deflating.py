"""Cut a map into chunks, and compress each as HDF5's deflate filter would, but several times as fast."""

import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from isal import isal_zlib

from gridpcb.core.arrays import Array
from gridpcb.schema.variables import PlannedMap, Scattered

_LEVEL = 1


@dataclass(frozen=True, kw_only=True)
class Chunking:
    """A chunk holds whole rows, so it is one stretch of the flattened map. The last is filled up."""

    dtype: np.dtype
    length: int  # of a chunk, in values
    count: int  # of the chunks in a map
    is_shuffled: bool


def deflated(planned: PlannedMap, chunking: Chunking) -> list[bytes]:
    values = planned.compute()
    if isinstance(values, Scattered):
        return _of_scattered(values, chunking)
    firsts = range(0, values.size, chunking.length)
    return [_of_stretch(_stretch(values, first, chunking.length), chunking) for first in firsts]


def _stretch(values: Array, first: int, length: int) -> Array:
    """Rows that are only views of one another, as areas may be, are never spelt out all at once."""
    row_length = values.size // len(values)
    return values[first // row_length : (first + length) // row_length].ravel()


def _of_stretch(values: Array, chunking: Chunking) -> bytes:
    if not values.any():
        return _empty(chunking)
    chunk = values.astype(chunking.dtype, copy=False)
    if len(chunk) < chunking.length:
        chunk = np.pad(chunk, (0, chunking.length - len(chunk)))
    return _compressed(chunk, chunking)


def _of_scattered(scattered: Scattered, chunking: Chunking) -> list[bytes]:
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
    content = chunk.view(np.uint8)
    if chunking.is_shuffled:
        content = content.reshape(len(chunk), -1).T.ravel()
    return content.data


@lru_cache(maxsize=16)
def _empty(chunking: Chunking, background: float = 0) -> bytes:
    """A field has no fill value, so even an empty chunk has to be in the file."""
    chunk = np.full(chunking.length, background, chunking.dtype)
    return zlib.compress(_content(chunk, chunking))
