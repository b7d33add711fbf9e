"""How high a site releases. This moves no mass on the map, so a bad cell stops nothing."""

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import warn
from gridpcb.readers.table import Table

_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "ft": 0.3048, "feet": 0.3048}
_HEIGHT_CLASSES = (1, 2, 3, 4, 5)


def stack_heights(table: Table) -> Floats:
    """In metres."""
    unit = table.units.get("stack_height", "m")
    if unit.lower() not in _METRES:
        warn(f"{table.label}: stack heights in {unit!r} were not read. Give them in m or ft.")
        return np.full(len(table), np.nan)
    trial = table.on_trial()
    heights = trial.numbers("stack_height")
    _warn_of_problems(trial)
    return heights * _METRES[unit.lower()]


def height_classes(table: Table) -> Floats:
    trial = table.on_trial()
    classes = trial.numbers("height_class", small=True)
    is_class = np.isin(classes, _HEIGHT_CLASSES)
    trial.refuse(~is_class & ~np.isnan(classes), "height_class", "it is not a class from 1 to 5. Correct it.")
    _warn_of_problems(trial)
    return np.where(is_class, classes, np.nan)


def _warn_of_problems(trial: Table) -> None:
    for problem in trial.problems.found:
        warn(f"A site's height is left unknown. {problem}")
