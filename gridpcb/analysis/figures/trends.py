"""Charts that show all scenarios of a comparison together."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridpcb.analysis.comparing.courses import Courses
from gridpcb.analysis.figures.charts import Keys, finish, legend_beside, tick_whole_years
from gridpcb.analysis.figures.labels import plain, readable_ticks, set_caption, set_title
from gridpcb.analysis.figures.palette import COLOURS
from gridpcb.analysis.standing import FILLED, GIVEN, PARTLY_PROJECTED, PROJECTED, Standing
from gridpcb.analysis.subjects import Subject, with_countries
from gridpcb.schema.tables import RESIDUE
from gridpcb.schema.time_axis import TimeAxis

_DASHES = ("-", "--", ":", "-.")
_MOST_MARKERS = 70
_SHADES = {PROJECTED: "0.88", PARTLY_PROJECTED: "0.95", FILLED: "#f6efdc"}


def draw_scenarios(subject: Subject, courses: Courses, axes: Axes) -> None:
    """The mass in each time step, for the base and for every scenario."""
    _draw(subject, courses, axes, first_colour=0)


def draw_avoided(subject: Subject, courses: Courses, axes: Axes) -> None:
    """The base minus each scenario. A scenario has the same colour as in the series."""
    base_name = courses.kg.columns[0]
    base = courses.kg[base_name]
    avoided = courses.kg.drop(columns=base_name).rsub(base, axis=0)
    is_residue = avoided.abs().le(RESIDUE * base, axis=0)
    title = f"{courses.subject}: mass avoided against {base_name}"
    _draw(subject, courses._replace(kg=avoided.mask(is_residue, 0), subject=title), axes, first_colour=1)


def _draw(subject: Subject, courses: Courses, axes: Axes, first_colour: int) -> None:
    kg, axis = courses.kg, courses.axis
    numbers = range(first_colour, first_colour + len(kg.columns))
    standing = Standing.of(subject.dataset).for_pollutant(courses.pollutant)
    kinds = standing.kinds(axis.years)
    title = with_countries(courses.subject, subject.countries)
    if len(axis) == 1:
        _draw_bars(kg.iloc[0], numbers, axes)
        axes.set_xlabel(", ".join(filter(None, [f"kg in {_period(axis)}", kinds[0]])))
        set_title(axes, title)
    else:
        keys = _draw_lines(kg, axis, numbers, axes)
        legend_beside(axes, keys + _shade(axis, kinds, axes))
        finish(axes, title, f"kg in each {axis.step}")
    set_caption(axes, standing.caveat(axis.years))


def _shade(axis: TimeAxis, kinds: list[str], axes: Axes) -> Keys:
    """A band behind the years that have no given total."""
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
