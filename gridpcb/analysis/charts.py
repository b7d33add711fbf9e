"""Time series and congener bars."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker

from gridpcb.analysis.contents import named
from gridpcb.analysis.fields import Span, axis_of
from gridpcb.analysis.labels import plain
from gridpcb.codes.congeners import CHLORINE
from gridpcb.core.errors import InputError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")


def draw_series(dataset: Any, variable: str | None, year: int | None, axes: Any) -> None:
    """Mass on the grid in each time step, stacked by source."""
    flux = dataset.gridpcb.flux(variable)
    dataset = dataset.isel(time=Span.of(dataset, year).steps)
    names, axis = (
        named(dataset, "source", flux.attrs["pollutant"]) if flux.attrs.get("role") == "total" else [],
        axis_of(dataset),
    )
    sums = {name: dataset.gridpcb.mass(name).sum(flux.dims[1:]).values for name in names or [flux.name]}
    table = pd.DataFrame({dataset[name].attrs.get("source", name): values for name, values in sums.items()})
    table = table[table.sum().sort_values(ascending=False).index]
    if len(table.columns) > len(_COLOURS):
        table = table.iloc[:, : len(_COLOURS) - 1].assign(
            **{"all other sources": table.iloc[:, len(_COLOURS) - 1 :].sum(axis=1)}
        )
    if axis.step == "year":
        width = 0.8 * np.diff(axis.years).min(initial=5) if len(axis) > 1 else 0.8
        left = axis.years - width / 2
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        axes.set_xlim(left[0] - 1, left[-1] + width + 1)
    bottom, handles = np.zeros(len(table)), []
    for source, colour in zip(table, _COLOURS, strict=False):
        if axis.step == "year":
            handles.append(axes.bar(left, table[source], width, bottom, align="edge", color=colour))
        else:
            edges, base, top = (
                np.c_[axis.start, axis.end].ravel(),
                bottom.repeat(2),
                (bottom + table[source].to_numpy()).repeat(2),
            )
            handles.append(axes.fill_between(edges, base, top, color=colour, linewidth=0))
        bottom = bottom + table[source].to_numpy()
    axes.legend(
        handles[::-1], [plain(name) for name in table][::-1], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    _finish(axes, f"{flux.attrs.get('long_name', flux.name)} on the grid", f"kg in each {axis.step}")


def draw_congeners(dataset: Any, variable: str | None, year: int | None, axes: Any) -> None:
    span, names = Span.of(dataset, year), named(dataset, "congener") or named(dataset, "homologue")
    if not names:
        raise InputError(
            "There are no congeners to draw. Give one result, run with --species indicator, homologues or all."
        )
    labels = [name.removeprefix("pcb").lstrip("_") for name in names]
    order = sorted(range(len(names)), key=lambda k: int(labels[k]) if labels[k].isdecimal() else k)
    colours = [_COLOURS[CHLORINE[int(labels[k])] % 2 if len(names) > 30 else 0] for k in order]
    axes.bar(np.arange(len(names)), [span.yearly_mass(dataset, names[k]).sum() for k in order], color=colours)
    ticks = np.arange(0, len(names), len(names) // 20 + 1)
    axes.set_xticks(ticks, [labels[order[k]] for k in ticks])
    axes.set_xlabel(
        "congener" + " (the colour changes with each chlorine atom)" * (len(names) > 30)
        if labels[0].isdecimal()
        else "homologue"
    )
    rest = sum(span.yearly_mass(dataset, name).sum() for name in named(dataset, "unspeciated"))
    _finish(axes, f"PCB on the grid, {span.label}; {rest:.4g} kg a year has no profile", "kg a year")


def draw_scenarios(avoided: pd.DataFrame, base: str, axes: Any) -> None:
    """The national totals of one pollutant in each scenario of a comparison."""
    first = avoided.drop_duplicates("year")
    lines = {base: (first.year, first.base_kg)} | {
        name: (rows.year, rows.other_kg) for name, rows in avoided.groupby("scenario")
    }
    handles = [
        axes.plot(*line, marker="o", markersize=3, color=_COLOURS[k % len(_COLOURS)])[0]
        for k, line in enumerate(lines.values())
    ]
    axes.legend(handles, [plain(name) for name in lines], frameon=False)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    _finish(axes, f"national totals of {avoided.pollutant.iloc[0]}", "kg a year")


def _finish(axes: Any, title: str, units: str) -> None:
    axes.set_title(plain(title[0].upper() + title[1:]), loc="left", fontsize=11)
    axes.set_ylabel(units)
    axes.set_ylim(bottom=0 if axes.dataLim.y0 >= 0 else None)
    axes.spines[["top", "right"]].set_visible(False)
