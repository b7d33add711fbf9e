"""Charts that show all scenarios of a comparison together."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridpcb.analysis.charts import COLOURS, finish, legend_beside, tick_whole_years
from gridpcb.analysis.courses import Courses
from gridpcb.analysis.labels import plain, set_title
from gridpcb.schema.time_axis import TimeAxis

_DASHES = ("-", "--", ":", "-.")
_MOST_MARKERS = 70


def draw_scenarios(courses: Courses, axes: Axes) -> None:
    """The mass in each time step, for the base and for every scenario."""
    _draw(courses.kg, courses.axis, courses.subject, axes, first_colour=0)


def draw_avoided(courses: Courses, axes: Axes) -> None:
    """The base minus each scenario. A scenario has the same colour as in the series."""
    base_name = courses.kg.columns[0]
    avoided = courses.kg.drop(columns=base_name).rsub(courses.kg[base_name], axis=0)
    _draw(avoided, courses.axis, f"{courses.subject}: mass avoided against {base_name}", axes, first_colour=1)


def _draw(kg: pd.DataFrame, axis: TimeAxis, title: str, axes: Axes, first_colour: int) -> None:
    numbers = range(first_colour, first_colour + len(kg.columns))
    if len(axis) == 1:
        _draw_bars(kg.iloc[0], numbers, axes)
        axes.set_xlabel(f"kg in {_period(axis)}")
        set_title(axes, title)
    else:
        _draw_lines(kg, axis, numbers, axes)
        finish(axes, title, f"kg in each {axis.step}")


def _period(axis: TimeAxis) -> str:
    unit = {"year": "Y", "month": "M", "day": "D", "hour": "m"}[axis.step]
    return str(axis.start[0].astype(f"datetime64[{unit}]"))


def _draw_bars(kg: pd.Series, numbers: range, axes: Axes) -> None:
    places = np.arange(len(kg))
    axes.barh(places, kg, color=[COLOURS[number % len(COLOURS)] for number in numbers])
    axes.set_yticks(places, [plain(name) for name in kg.index])
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def _draw_lines(kg: pd.DataFrame, axis: TimeAxis, numbers: range, axes: Axes) -> None:
    times = axis.start
    if axis.step == "year":
        times = axis.years
        tick_whole_years(axes)
    marker = ""
    if len(axis) <= _MOST_MARKERS:
        marker = "o"
    handles = []
    for name, number in zip(kg, numbers, strict=True):
        turn, colour = divmod(number, len(COLOURS))
        dashes = _DASHES[turn % len(_DASHES)]
        handles += axes.plot(times, kg[name], marker=marker, markersize=3, linestyle=dashes, color=COLOURS[colour])
    legend_beside(axes, handles, list(kg))
