"""Telling, without reading a flux, where its values come from, and whether they are still those of their run."""

import os
import re
from typing import NamedTuple

import xarray as xr

_GRAPHS = "gridpcb_graphs"  # in the encoding of each variable: for each flux, the name of its Dask array as made
_ORIGINS = "gridpcb_origins"  # in the encoding of a flux
SUM_OF_LEVELS = "sum_of_levels"
# Dask's names for what only moves values, or adds up their heights.
_SELECTING = ("getitem", "transpose", "rechunk", "shuffle", "broadcast_to", SUM_OF_LEVELS)
_READING = ("array-", "xarray-", "open_dataset-", "flux-")
_OUR_TIME_UNITS = re.compile(r"hours since \d{4}-01-01 00:00:00")  # xarray and cdo each spell them otherwise
_ORIGIN = re.compile(r"flux-(?P<step>[a-z]+)-(?P<cell_size>.+)-[0-9a-f]+")
# And for what joins arrays, or works on them cell by cell.
_PAIRING = ("add-", "sub-", "mul-", "truediv-", "neg-", "where-", "astype-", "concatenate-", "stack-", "copy-")


class Origin(NamedTuple):
    """The steps and cells of a flux as it was made or opened."""

    step: str
    cell_size: float  # the greatest width times the greatest height, in the units of its axes

    def array_name(self) -> str:
        """For its Dask array. The name stays in the graph of all that is computed from it."""
        return f"flux-{self.step}-{self.cell_size}-{os.urandom(8).hex()}"


def paired_origins(flux: xr.Variable) -> list[Origin]:
    """The origins whose values reach a flux one by one, with no sum or mean on the way.

    Values that were loaded have no graph, so all that went into arithmetic is then unknown.
    """
    if not flux.chunks:
        return selected_origins(flux)
    dependencies = getattr(flux.data.dask, "dependencies", {})
    reached = set()
    waiting = [flux.data.name]
    while waiting:
        layer = waiting.pop()
        if layer not in reached and layer.startswith(_SELECTING + _PAIRING):
            waiting += dependencies.get(layer, ())
        reached.add(layer)
    names = filter(None, map(_ORIGIN.fullmatch, sorted(reached)))
    return [Origin(step=name["step"], cell_size=float(name["cell_size"])) for name in names]


def selected_origins(flux: xr.Variable) -> list[Origin]:
    """The flux's own origin, unless it has been computed with or masked."""
    return list(flux.encoding.get(_ORIGINS, ()))


def is_as_written(dataset: xr.Dataset) -> bool:
    """Whether no other program has saved the Dataset since gridpcb made it."""
    if "time" not in dataset.variables or "NCO" in dataset.attrs:
        return False
    encoding = dataset["time"].encoding
    has_our_units = _OUR_TIME_UNITS.fullmatch(encoding.get("units", "")) is not None
    return has_our_units and encoding.get("_FillValue") is None


def note_values_as_made(dataset: xr.Dataset) -> None:
    graphs = {name: array.data.name for name, array in dataset.data_vars.items() if array.chunks}
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        variable.encoding[_GRAPHS] = graphs
        variable.encoding[_ORIGINS] = paired_origins(variable)


def is_from_another_run(flux: xr.DataArray, table: xr.DataArray) -> bool:
    for key in ("source", _GRAPHS):
        if key in flux.encoding and key in table.encoding:
            return bool(flux.encoding[key] != table.encoding[key])
    return False


def is_only_selected(dataset: xr.Dataset, flux: xr.DataArray) -> bool:
    """True only where that is certain: the values are still to be computed or read, and nothing will change them."""
    if flux.chunks:
        return _only_selects(flux, flux.encoding.get(_GRAPHS, {}).get(flux.name))
    is_on_disk = not flux.variable._in_memory
    return is_on_disk and is_as_written(dataset)


def may_be_only_selected(flux: xr.DataArray) -> bool:
    """For values that were loaded or saved. Arithmetic and ``where`` drop a variable's encoding; selecting keeps it."""
    if flux.chunks and not _only_selects(flux, None, or_reads=True):
        return False
    return keeps_encoding(flux)


def keeps_encoding(flux: xr.DataArray) -> bool:
    """A variable that had none is saved with a fill value, and with no compression."""
    encoding = flux.encoding
    has_no_fill = "dtype" in encoding and encoding.get("_FillValue") is None
    return has_no_fill or bool(encoding.get("zlib"))


def _only_selects(flux: xr.DataArray, origin: str | None, *, or_reads: bool = False) -> bool:
    """Follow the Dask graph back through selections, to ``origin`` or else to any array that was read."""
    dependencies = getattr(flux.data.dask, "dependencies", {})
    layer = flux.data.name
    while layer != origin:
        earlier = dependencies.get(layer, ())
        if not (layer.startswith(_SELECTING) and len(earlier) == 1):
            return or_reads and layer.startswith(_READING)
        (layer,) = earlier
    return True
