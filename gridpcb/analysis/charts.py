"""Time series and congener bars."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.container import BarContainer

from gridpcb.analysis.contents import flux_of, named, species_names
from gridpcb.analysis.fields import Span, axis_of
from gridpcb.analysis.labels import plain, set_title
from gridpcb.analysis.masses import mass_of
from gridpcb.codes.congeners import CHLORINE
from gridpcb.codes.pollutants import PCB
from gridpcb.core.arrays import Integers
from gridpcb.core.errors import InputError
from gridpcb.schema.time_axis import TimeAxis

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
_CHOSEN_COLOUR = "#d55e00"
_BAR_ROLES = ("congener", "homologue")
_BAR_FILL = 0.8  # of the room that a bar has
_MOST_ROOM = 5  # years
_MOST_BARS_OF_ONE_COLOUR = 30
_MOST_TICKS = 20


def draw_series(dataset: xr.Dataset, variable: str | None, year: int | None, axes: Axes) -> None:
    """Mass on the grid in each time step, stacked by source."""
    flux = flux_of(dataset, variable)
    dataset = dataset.isel(time=Span.of(dataset, year).steps)
    axis = axis_of(dataset)
    table = _largest_sources(_mass_by_source(dataset, flux))
    handles = _stack(table, axis, axes)
    legend_beside(axes, handles[::-1], list(table)[::-1])
    subject = flux.attrs.get("long_name", flux.name)
    finish(axes, f"{subject} on the grid", f"kg in each {axis.step}")


def _mass_by_source(dataset: xr.Dataset, flux: xr.DataArray) -> pd.DataFrame:
    """kg in each step: a column for each source of a total, or one for the flux itself."""
    names = []
    if flux.attrs.get("role") == "total":
        names = named(dataset, "source", flux.attrs["pollutant"])
    in_space = flux.dims[1:]
    columns = {}
    for name in names or [str(flux.name)]:
        source = dataset[name].attrs.get("source", name)
        columns[source] = mass_of(dataset, name).sum(in_space).values
    return pd.DataFrame(columns)


def _largest_sources(table: pd.DataFrame) -> pd.DataFrame:
    """The largest first, and no more columns than there are colours."""
    order = table.sum().sort_values(ascending=False).index
    table = table[order]
    if len(order) <= len(COLOURS):
        return table
    kept = len(COLOURS) - 1
    largest = table.iloc[:, :kept].copy()
    largest["all other sources"] = table.iloc[:, kept:].sum(axis=1)
    return largest


def _stack(table: pd.DataFrame, axis: TimeAxis, axes: Axes) -> list[BarContainer] | list[PolyCollection]:
    if axis.step == "year":
        return _stack_bars(table, axis.years, axes)
    return _stack_areas(table, axis, axes)


def _stack_bars(table: pd.DataFrame, years: Integers, axes: Axes) -> list[BarContainer]:
    width = _bar_width(years)
    left = years - width / 2
    tick_whole_years(axes)
    axes.set_xlim(left[0] - 1, left[-1] + width + 1)
    bottom = np.zeros(len(table))
    handles = []
    for source, colour in zip(table, COLOURS, strict=False):
        bars = axes.bar(left, table[source], width, bottom, align="edge", color=colour)
        handles.append(bars)
        bottom = bottom + table[source].to_numpy()
    return handles


def _bar_width(years: Integers) -> float:
    if len(years) == 1:
        return _BAR_FILL
    room = np.diff(years).min(initial=_MOST_ROOM)
    return _BAR_FILL * int(room)


def _stack_areas(table: pd.DataFrame, axis: TimeAxis, axes: Axes) -> list[PolyCollection]:
    edges = np.column_stack([axis.start, axis.end]).ravel()
    bottom = np.zeros(len(table))
    handles: list[PolyCollection] = []
    for source, colour in zip(table, COLOURS, strict=False):
        top = bottom + table[source].to_numpy()
        area = axes.fill_between(edges, bottom.repeat(2), top.repeat(2), color=colour, linewidth=0)
        handles.append(area)
        bottom = top
    return handles


def draw_congeners(dataset: xr.Dataset, variable: str | None, year: int | None, axes: Axes) -> None:
    """A bar for each congener or homologue. If ``variable`` is one of them, its bar stands out."""
    span = Span.of(dataset, year)
    flux = _pcb_or_species(dataset, variable)
    names = _species_in_order(dataset, flux)
    labels = [_species_label(name) for name in names]
    heights = [span.yearly_mass(dataset, name).sum() for name in names]
    bars = axes.bar(np.arange(len(names)), heights, color=_species_colours(labels))
    if variable is not None and flux.name in names:
        chosen = bars[names.index(str(flux.name))]
        chosen.set_color(_CHOSEN_COLOUR)
        legend_beside(axes, [chosen], [str(flux.name)])
    stride = len(names) // _MOST_TICKS + 1
    axes.set_xticks(np.arange(0, len(names), stride), labels[::stride])
    axes.set_xlabel(_species_caption(labels))
    rest = sum(span.yearly_mass(dataset, name).sum() for name in named(dataset, "unspeciated"))
    finish(axes, f"PCB on the grid, {span.label}; {rest:.4g} kg a year has no profile", "kg a year")


def _pcb_or_species(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    flux = flux_of(dataset, variable)
    role = flux.attrs.get("role")
    is_all_pcb = role == "total" and flux.attrs.get("pollutant") == PCB
    if variable is None or is_all_pcb or role in _BAR_ROLES:
        return flux
    raise InputError(
        f"There are no congeners of {flux.name} to draw. Choose pcb, a congener or a homologue of one result."
    )


def _species_in_order(dataset: xr.Dataset, flux: xr.DataArray) -> list[str]:
    """Congeners by their numbers; homologues as they are stored."""
    names = species_names(dataset)
    if flux.attrs.get("role") == "homologue":
        names = named(dataset, "homologue")
    if not names:
        raise InputError(
            "There are no congeners to draw. Give one result, run with --species indicator, homologues or all."
        )
    places = {}
    for position, name in enumerate(names):
        label = _species_label(name)
        if label.isdecimal():
            places[name] = int(label)
        else:
            places[name] = position
    return sorted(names, key=lambda name: places[name])


def _species_label(name: str) -> str:
    return name.removeprefix("pcb").lstrip("_")


def _species_colours(labels: list[str]) -> list[str]:
    if len(labels) <= _MOST_BARS_OF_ONE_COLOUR:
        return [COLOURS[0]] * len(labels)
    chlorine_atoms = [CHLORINE[int(label)] for label in labels]
    return [COLOURS[atoms % 2] for atoms in chlorine_atoms]


def _species_caption(labels: list[str]) -> str:
    if not labels[0].isdecimal():
        return "homologue"
    if len(labels) > _MOST_BARS_OF_ONE_COLOUR:
        return "congener (the colour changes with each chlorine atom)"
    return "congener"


def legend_beside(axes: Axes, handles: Sequence[Artist | BarContainer], names: list[str]) -> None:
    labels = [plain(name) for name in names]
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def tick_whole_years(axes: Axes) -> None:
    locator = ticker.MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_locator(locator)


def finish(axes: Axes, title: str, units: str) -> None:
    set_title(axes, title)
    axes.set_ylabel(units)
    bottom = None
    if axes.dataLim.y0 >= 0:
        bottom = 0
    axes.set_ylim(bottom=bottom)
    axes.spines[["top", "right"]].set_visible(False)
