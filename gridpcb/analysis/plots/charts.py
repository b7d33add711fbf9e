"""Draw time series of one result or of several scenarios, and bar charts of congeners."""

import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.patches import Patch, Rectangle

from gridpcb.analysis.compare.comparison import ScenarioTimeSeries
from gridpcb.analysis.datasets.decomposition import decomposition_for
from gridpcb.analysis.datasets.layout import flux_of, named, species_names
from gridpcb.analysis.datasets.mass import SAME_MASS, Span, axis_of, mass_by_step, require_like_steps, rows_of_flux
from gridpcb.analysis.labels import INDUSTRY, PlotData, chart_sources, with_countries
from gridpcb.analysis.plots.style import (
    COLOURS,
    OTHERS,
    colour_of,
    patterns_of,
    period_label,
    plain,
    readable_ticks,
    set_caption,
    set_title,
)
from gridpcb.analysis.status import FILLED, GIVEN, PARTLY_PROJECTED, PROJECTED, DataStatus
from gridpcb.codes.pollutants import CHLORINE, PCB
from gridpcb.codes.sectors import plain_name
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError
from gridpcb.gridded.decomposition import Decomposition
from gridpcb.schema.tables import RESIDUE, readable
from gridpcb.schema.time_axis import TimeAxis

# --- Mass by source and time step


class Stack(NamedTuple):
    """A stack holds the mass of each source in each time step, and the sources' names for the legend."""

    kg: pd.DataFrame  # a row for each step and a column for each source, the largest first
    names: list[str]


def stack_of(plot_data: PlotData, flux: xr.DataArray, steps: Integers) -> Stack:
    """Return a flux's kg on the grid by source, in each of some time steps.

    The decomposition gives it with no map read, unless a temporal profile differs from cell to cell.
    """
    decomposition = decomposition_for(plot_data.dataset, [str(flux.name)])
    if decomposition is not None and not decomposition.times.is_by_cell.any():
        kg = _from_decomposition(decomposition, str(flux.name)).iloc[steps]
        names = {source: plain_name(source) for source in kg}
    else:
        kg, names = _from_maps(plot_data, flux, steps)
    largest = _largest_sources(kg)
    return Stack(kg=largest, names=[names.get(source, OTHERS) for source in largest])


def _from_decomposition(decomposition: Decomposition, variable: str) -> pd.DataFrame:
    """Return the kg on the grid, with a row for every time step and a column for each source."""
    components = decomposition.components
    weights = decomposition.weights[variable].to_numpy()[components.kind]
    kg = components.kg * weights * decomposition.cell_shares.sum(axis=1)[components.share_row]
    components = components.assign(kg=kg, source=chart_sources(components.source.astype(object)))[weights > 0]
    years = decomposition.axis.years
    columns = {source: np.zeros(len(years)) for source in components.source.unique()}
    for (source, year, profile), mass in components.groupby(["source", "year", "profile"]).kg.sum().items():
        steps = years == year
        columns[source][steps] += mass * decomposition.times.weights[profile, steps]
    return pd.DataFrame(columns, index=range(len(years)))


def _from_maps(plot_data: PlotData, flux: xr.DataArray, steps: Integers) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the kg by step, in a column for each source of a total or one for the flux itself, and their names."""
    dataset = plot_data.dataset
    variables = []
    if flux.attrs.get("role") == "total":
        variables = named(dataset, "source", flux.attrs["pollutant"])
    columns = {}
    names = {}
    for variable in variables or [str(flux.name)]:
        kg = mass_by_step(dataset, variable, steps)
        parts = _as_in_budget(plot_data, dataset[variable], axis_of(dataset).years[steps], kg)
        if parts is None:
            source, name = plot_data.source_of(dataset[variable])
            names[source] = name
            columns[source] = kg
        else:
            names |= {source: plain_name(source) for source in parts}
            columns |= {source: parts[source].to_numpy() for source in parts}
    return pd.DataFrame(columns), names


def _as_in_budget(plot_data: PlotData, flux: xr.DataArray, years: Integers, kg: Floats) -> pd.DataFrame | None:
    """Return the kg of industry split into equipment and the rest, or None for any other flux.

    The two share an output variable. The budget parts them only if it has the same mass in each step; if not, the
    answer is None too.
    """
    if plot_data.budget is None or flux.attrs.get("source") != INDUSTRY:
        return None
    rows = rows_of_flux(plot_data.budget, flux)
    by_source = (rows.area_kg + rows.sites_kg).groupby([rows.year, chart_sources(rows.source)]).sum()
    parts = by_source.unstack(fill_value=0).reindex(years, fill_value=0)
    if np.allclose(parts.sum(axis=1), kg, rtol=SAME_MASS, atol=0):
        return parts
    return None


def _largest_sources(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns with the largest first, and the smallest summed if a reader could not tell so many apart.

    A source that never emits needs no colour, and is dropped.
    """
    sizes = table.abs().sum().sort_values(ascending=False, kind="stable")
    table = table[sizes.index[sizes > 0]]
    if len(table.columns) <= len(COLOURS):
        return table
    kept = len(COLOURS) - 1
    return table.iloc[:, :kept].assign(**{OTHERS: table.iloc[:, kept:].sum(axis=1)})


# --- Time series and congener bars


_CHOSEN_COLOUR = "#d55e00"
_BAR_COLOURS = ("#5b7c99", "#a9bccd")  # of no source
_HATCHES = {GIVEN: "", PROJECTED: "////", PARTLY_PROJECTED: "//", FILLED: "\\\\"}
_BAR_ROLES = ("congener", "homologue")
_BAR_FILL = 0.8  # of the room that a bar has
_MOST_ROOM = 5  # years
_MOST_BARS_OF_ONE_COLOUR = 30
_MOST_TICKS = 20
_FEW_YEARS = 3
_LONGEST_KEY = 32  # characters

Keys = list[tuple[Artist, str]]  # the entries of a legend


def draw_series(plot_data: PlotData, variable: str | None, year: int | None, axes: Axes) -> None:
    """Draw the kg on the grid in each time step, stacked by source. Years with no given total are hatched."""
    flux = plot_data.flux(variable)
    steps = Span.of(plot_data.dataset, year).steps
    axis = axis_of(plot_data.dataset.isel(time=steps))
    require_like_steps(axis)
    stack = stack_of(plot_data, flux, steps)
    status = plot_data.status(flux)
    kinds = status.kinds(axis.years)
    if axis.step == "year":
        _stack_bars(stack.kg, axis.years, kinds, axes)
    else:
        _stack_areas(stack.kg, axis, kinds, axes)
    legend_beside(axes, _source_keys(list(stack.kg), stack.names) + _hatch_keys(kinds))
    finish(axes, plot_data.heading(flux), f"kg on the grid in each {axis.step}")
    set_caption(axes, status.caveat(axis.years))


def _source_keys(sources: list[str], names: list[str]) -> Keys:
    """Return the legend entries of the sources, from the top of the stack down."""
    keys: Keys = []
    for source, name, pattern in zip(sources, names, patterns_of(sources), strict=True):
        keys.insert(0, (_swatch(colour_of(source), pattern), name))
    return keys


def _hatch_keys(kinds: list[str]) -> Keys:
    return [(_swatch("0.35", _HATCHES[kind]), kind) for kind in dict.fromkeys(kinds) if kind != GIVEN]


def _swatch(colour: str, hatch: str) -> Patch:
    return Patch(facecolor=colour, hatch=hatch, edgecolor="white", linewidth=0)


def _stack_bars(table: pd.DataFrame, years: Integers, kinds: list[str], axes: Axes) -> None:
    width = _bar_width(years)
    left = years - width / 2
    tick_whole_years(axes, years)
    axes.set_xlim(left[0] - 1, left[-1] + width + 1)
    bottom = np.zeros(len(table))
    for source, pattern in zip(table, patterns_of(list(table)), strict=True):
        colour = colour_of(source)
        heights = table[source].to_numpy()
        bars = []
        for x, y, height, kind in zip(left, bottom, heights, kinds, strict=True):
            hatch = (pattern + _HATCHES[kind]) or None
            bars.append(Rectangle((x, y), width, height, facecolor=colour, hatch=hatch, edgecolor="white", linewidth=0))
        _add_bars(bars, heights, axes)
        axes.update_datalim(np.column_stack([np.tile(left, 2), np.r_[bottom, bottom + heights]]))
        bottom = bottom + heights
    axes.autoscale_view()


def _add_bars(bars: list[Rectangle], heights: Floats, axes: Axes) -> None:
    """Add bars without ``Axes.bar``, which traces each outline for the limits and so takes longer than the drawing."""
    for bar in bars:
        bar.set_in_layout(False)
        axes.add_artist(bar)
    axes.add_container(BarContainer(bars, datavalues=heights, orientation="vertical"))


def _bar_width(years: Integers) -> float:
    if len(years) == 1:
        return _BAR_FILL
    room = np.diff(years).min(initial=_MOST_ROOM)
    return _BAR_FILL * int(room)


def _stack_areas(table: pd.DataFrame, axis: TimeAxis, kinds: list[str], axes: Axes) -> None:
    edges = np.column_stack([axis.start, axis.end]).ravel()
    bottom = np.zeros(len(table))
    for source, pattern in zip(table, patterns_of(list(table)), strict=True):
        top = bottom + table[source].to_numpy()
        area = axes.fill_between(edges, bottom.repeat(2), top.repeat(2), linewidth=0, edgecolor="white")
        area.set(facecolor=colour_of(source), hatch=pattern)
        bottom = top
    for kind in sorted(set(kinds) - {GIVEN}):
        is_of_kind = np.repeat(kinds, 2) == kind
        over = axes.fill_between(edges, 0, bottom.repeat(2), where=is_of_kind.tolist(), linewidth=0)
        over.set(facecolor="none", edgecolor="white", hatch=_HATCHES[kind])


def draw_congeners(plot_data: PlotData, variable: str | None, year: int | None, axes: Axes) -> None:
    """Draw a bar in kg a year for each congener or homologue. If ``variable`` is one of them, its bar stands out."""
    dataset = plot_data.dataset
    span = Span.of(dataset, year)
    flux = _pcb_or_species(dataset, variable)
    names = _species_in_order(dataset, flux)
    labels = [_species_label(name) for name in names]
    heights = [np.nansum(span.yearly_mass(dataset, name)) for name in names]
    bars = axes.bar(np.arange(len(names)), heights, color=_species_colours(labels))
    if variable is not None and flux.name in names:
        chosen = bars[names.index(str(flux.name))]
        chosen.set_color(_CHOSEN_COLOUR)
        legend_beside(axes, [(chosen, str(flux.name))])
    stride = len(names) // _MOST_TICKS + 1
    axes.set_xticks(np.arange(0, len(names), stride), labels[::stride])
    axes.set_xlabel(_species_caption(labels))
    status = plot_data.status(dataset[names[0]])
    heading = with_countries("PCB on the grid", plot_data.countries)
    finish(axes, f"{heading}, {period_label(span, status)}{_unspeciated(dataset, span)}", "kg a year")
    set_caption(axes, status.caveat(span.years))


def _unspeciated(dataset: xr.Dataset, span: Span) -> str:
    """Return a clause for the title on the PCB that has no congener profile, or "" if there is none."""
    kg = sum(float(np.nansum(span.yearly_mass(dataset, name))) for name in named(dataset, "unspeciated"))
    if not kg:
        return ""
    return f"; {readable(kg)} kg a year has no profile"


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
    """Return the names of the variables to draw: congeners by their numbers, homologues as they are stored."""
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
        return [_BAR_COLOURS[0]] * len(labels)
    chlorine_atoms = [CHLORINE[int(label)] for label in labels]
    return [_BAR_COLOURS[atoms % 2] for atoms in chlorine_atoms]


def _species_caption(labels: list[str]) -> str:
    if not labels[0].isdecimal():
        return "homologue"
    if len(labels) > _MOST_BARS_OF_ONE_COLOUR:
        return "congener (the colour changes with each chlorine atom)"
    return "congener"


def legend_beside(axes: Axes, keys: Keys) -> None:
    """Draw a legend to the right of the axes, if there are any entries."""
    if not keys:
        return
    handles = [handle for handle, _ in keys]
    labels = [plain(textwrap.fill(name, _LONGEST_KEY)) for _, name in keys]
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def tick_whole_years(axes: Axes, years: Integers) -> None:
    """Put the ticks of the x axis on whole years."""
    if len(years) <= _FEW_YEARS:
        axes.set_xticks(years)
        return
    locator = ticker.MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_locator(locator)


def finish(axes: Axes, title: str, units: str) -> None:
    """Set a chart's title and y axis, and hide its top and right edges. The axis starts at 0 unless data lie below."""
    set_title(axes, title)
    axes.set_ylabel(units)
    axes.yaxis.set_major_formatter(readable_ticks())
    bottom = None
    if axes.dataLim.y0 >= 0:
        bottom = 0
    axes.set_ylim(bottom=bottom)
    axes.spines[["top", "right"]].set_visible(False)


# --- Charts of all scenarios


_DASHES = ("-", "--", ":", "-.")
_MOST_MARKERS = 70
_SHADES = {PROJECTED: "0.88", PARTLY_PROJECTED: "0.95", FILLED: "#f6efdc"}


def draw_scenarios(plot_data: PlotData, time_series: ScenarioTimeSeries, axes: Axes) -> None:
    """Draw the kg in each time step, for the base and for every scenario."""
    _draw(plot_data, time_series, axes, first_colour=0)


def draw_avoided(plot_data: PlotData, time_series: ScenarioTimeSeries, axes: Axes) -> None:
    """Draw the base minus each scenario, in kg a time step. A scenario has the same colour as in the series."""
    base_name = time_series.kg.columns[0]
    base = time_series.kg[base_name]
    avoided = time_series.kg.drop(columns=base_name).rsub(base, axis=0)
    is_residue = avoided.abs().le(RESIDUE * base, axis=0)
    title = f"{time_series.heading}: mass avoided against {base_name}"
    _draw(plot_data, time_series._replace(kg=avoided.mask(is_residue, 0), heading=title), axes, first_colour=1)


def _draw(plot_data: PlotData, time_series: ScenarioTimeSeries, axes: Axes, first_colour: int) -> None:
    """Draw a line for each scenario, or a bar for each if there is only one time step."""
    kg, axis = time_series.kg, time_series.axis
    numbers = range(first_colour, first_colour + len(kg.columns))
    status = DataStatus.of(plot_data.dataset).for_pollutant(time_series.pollutant)
    kinds = status.kinds(axis.years)
    title = with_countries(time_series.heading, plot_data.countries)
    if len(axis) == 1:
        _draw_bars(kg.iloc[0], numbers, axes)
        axes.set_xlabel(", ".join(filter(None, [f"kg in {_period(axis)}", kinds[0]])))
        set_title(axes, title)
    else:
        keys = _draw_lines(kg, axis, numbers, axes)
        legend_beside(axes, keys + _shade(axis, kinds, axes))
        finish(axes, title, f"kg in each {axis.step}")
    set_caption(axes, status.caveat(axis.years))


def _shade(axis: TimeAxis, kinds: list[str], axes: Axes) -> Keys:
    """Draw a band behind the years that have no given total, and return the bands' legend entries."""
    edges = np.column_stack([axis.start, axis.end]).ravel()
    if axis.step == "year":
        edges = np.column_stack([axis.years - 0.5, axis.years + 0.5]).ravel()
    keys: Keys = []
    for kind in dict.fromkeys(kinds):
        if kind != GIVEN:
            is_of_kind = (np.repeat(kinds, 2) == kind).tolist()
            band = axes.fill_between(edges, 0, 1, where=is_of_kind, transform=axes.get_xaxis_transform())
            band.set(color=_SHADES[kind], linewidth=0, zorder=0)
            keys.append((band, kind))
    return keys


def _period(axis: TimeAxis) -> str:
    unit = {"year": "Y", "month": "M", "day": "D", "hour": "m"}[axis.step]
    return str(axis.start[0].astype(f"datetime64[{unit}]"))


def _draw_bars(kg: pd.Series, numbers: range, axes: Axes) -> None:
    places = np.arange(len(kg))
    axes.barh(places, kg, color=[COLOURS[number % len(COLOURS)] for number in numbers])
    axes.set_yticks(places, [plain(name) for name in kg.index])
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(readable_ticks())
    axes.spines[["top", "right"]].set_visible(False)


def _draw_lines(kg: pd.DataFrame, axis: TimeAxis, numbers: range, axes: Axes) -> Keys:
    times = axis.start
    if axis.step == "year":
        times = axis.years
        tick_whole_years(axes, axis.years)
    marker = ""
    if len(axis) <= _MOST_MARKERS:
        marker = "o"
    handles = []
    for name, number in zip(kg, numbers, strict=True):
        turn, colour = divmod(number, len(COLOURS))
        dashes = _DASHES[turn % len(_DASHES)]
        handles += axes.plot(times, kg[name], marker=marker, markersize=3, linestyle=dashes, color=COLOURS[colour])
    return list(zip(handles, kg, strict=True))
