"""Read the occupied cells of a file's maps straight from its compressed chunks.

The NetCDF library inflates every chunk with zlib, on one thread at a time, though most are empty. These are the same
values bit for bit, several times as fast. Whatever is not laid out as gridpcb writes it is left to the library.
"""

import math
import os
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import BinaryIO, NamedTuple

import numpy as np
import xarray as xr
from isal import isal_zlib

from gridpcb.core.arrays import Integers
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.schema.variables import SparseField

_STORED = "gridpcb_stored"  # in the encoding of a flux
_DECODED_BY = ("scale_factor", "add_offset", "_FillValue", "missing_value")
_DEFLATE = 1  # HDF5's numbers for its filters
_SHUFFLE = 2
_SHORT = 2000  # bytes of a compressed chunk


class _Stamp(NamedTuple):
    """A stamp identifies the state of a file, and changes when the file is replaced or written to."""

    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, status: os.stat_result) -> "_Stamp":
        return cls(inode=status.st_ino, size=status.st_size, modified=status.st_mtime_ns)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Chunks:
    """The chunks of a stored flux each hold whole rows of one time step."""

    places: Integers  # by step and chunk: the first byte in the file, and the number of bytes
    dtype: np.dtype
    length: int  # of a chunk, in values
    cells: int  # in a map; the last chunk may reach beyond them
    is_shuffled: bool

    def read(self, file: BinaryIO, step: int) -> SparseField:
        cells = []
        values = []
        for number, (first, size) in enumerate(self.places[step].tolist()):
            file.seek(first)
            part = self._occupied(file.read(size))
            cells.append(part.cells + number * self.length)
            values.append(part.values)
        whole = SparseField(cells=np.concatenate(cells), values=np.concatenate(values, dtype=float))
        count = np.searchsorted(whole.cells, self.cells)
        return SparseField(cells=whole.cells[:count], values=whole.values[:count])

    def _occupied(self, content: bytes) -> SparseField:
        inflate = _inflated
        if len(content) < _SHORT:
            inflate = _inflated_once
        return inflate(content, self.dtype, self.length, self.is_shuffled)


def _inflated(content: bytes, dtype: np.dtype, length: int, is_shuffled: bool) -> SparseField:
    """Return the occupied cells of one compressed chunk, counted from the start of the chunk."""
    plain = np.frombuffer(isal_zlib.decompress(content, bufsize=length * dtype.itemsize), np.uint8)
    if not is_shuffled:
        return SparseField.of(plain.view(dtype))
    planes = plain.reshape(dtype.itemsize, length)
    cells = np.flatnonzero(planes.any(axis=0))
    return SparseField(cells=cells, values=planes[:, cells].T.ravel().view(dtype))


_inflated_once = lru_cache(maxsize=16)(_inflated)  # for the empty chunk, above all


@dataclass(frozen=True, kw_only=True, eq=False)
class _StoredFlux:
    path: str
    stamp: _Stamp
    variable: str
    graph: str  # the name of its Dask array, which any selection or arithmetic changes

    def read(self, step: int) -> SparseField | None:
        """Return the map of one time step, or None if the file has changed or has another layout."""
        with open(self.path, "rb") as file:
            if _Stamp.of(os.fstat(file.fileno())) != self.stamp or self._chunks is None:
                return None
            return self._chunks.read(file, step)

    @cached_property
    def _chunks(self) -> _Chunks | None:
        """Return the index of the variable's chunks, or None if they are not laid out as gridpcb writes them."""
        import h5py

        with NETCDF_LOCK, h5py.File(self.path, "r") as file:
            stored = file[self.variable]
            layout = stored.id.get_create_plist()
            filters = [layout.get_filter(number)[0] for number in range(layout.get_nfilters())]
            is_deflated = filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
            if not is_deflated or not hasattr(stored.id, "chunk_iter"):
                return None
            found: list[h5py.h5d.StoreInfo] = []
            stored.id.chunk_iter(found.append)
            steps, rows, columns = stored.shape
            _, rows_in_chunk, _ = stored.chunks
            is_whole = len(found) == steps * math.ceil(rows / rows_in_chunk)
            is_plain = stored.chunks == (1, rows_in_chunk, columns) and not any(chunk.filter_mask for chunk in found)
            if not (is_whole and is_plain):
                return None
            found.sort(key=lambda chunk: chunk.chunk_offset)
            return _Chunks(
                places=np.array([(chunk.byte_offset, chunk.size) for chunk in found]).reshape(steps, -1, 2),
                dtype=stored.dtype,
                length=rows_in_chunk * columns,
                cells=rows * columns,
                is_shuffled=_SHUFFLE in filters,
            )


def note_as_stored(dataset: xr.Dataset, names: list[str]) -> None:
    """Note in the encoding of each named flux where it is stored, so that ``stored_map`` can read it.

    The Dataset must just have been opened. A flux that has heights, or is scaled or masked on reading, gets no note.
    """
    for name in names:
        flux = dataset.variables[name]
        is_decoded = any(flux.encoding.get(key) is not None for key in _DECODED_BY)
        if flux.ndim == 3 and flux.dims[0] == "time" and not is_decoded:
            path = flux.encoding["source"]
            stamp = _Stamp.of(os.stat(path))
            flux.encoding[_STORED] = _StoredFlux(path=path, stamp=stamp, variable=name, graph=flux.data.name)


def stored_map(flux: xr.Variable, step: int) -> SparseField | None:
    """Return the occupied cells of a flux in one time step, in kg m-2 s-1, read straight from its file.

    Return None unless the flux is still all that a file holds of it, the file is unchanged, and no cell is masked.
    """
    stored = flux.encoding.get(_STORED)
    if stored is None or not flux.chunks or flux.data.name != stored.graph:
        return None
    try:
        found = stored.read(step)
    except (OSError, isal_zlib.error):  # type: ignore[misc]  # isal declares the class as an instance
        return None  # the library may still have the file open, or else says what is wrong
    if found is None or np.isnan(found.values).any():
        return None
    return found
