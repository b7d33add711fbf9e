"""A grid as the I/O API describes it."""

from typing import Any

import numpy as np

from gridpcb.core.errors import InputError
from gridpcb.readers.model_grids import MODEL_RADIUS
from gridpcb.spatial.grid import Grid


def grid_description(grid: Grid) -> dict[str, Any]:
    """The I/O API's numbers for a grid."""
    mapping = grid.projection.crs.to_cf()
    kind = (
        1
        if grid.is_lonlat
        else {"lambert_conformal_conic": 2, "polar_stereographic": 6}.get(mapping.get("grid_mapping_name"))
    )
    operation = grid.projection.crs.coordinate_operation
    is_scaled = any(one.name.startswith("Scale") and one.value != 1 for one in (operation.params if operation else ()))
    on_sphere = not is_scaled and mapping.get("semi_major_axis") == mapping.get("semi_minor_axis") == MODEL_RADIUS
    if (
        not grid.is_even
        or not kind
        or (kind > 1 and not (on_sphere and "standard_parallel" in mapping and grid.projection.metres_per_unit == 1))
    ):
        raise InputError(
            f"CMAQ cannot take the grid {grid.name}. It needs even cells in longitude-latitude, or in a Lambert or "
            "polar stereographic projection on a sphere of 6370 km, with no scale factor. Use --grid GRIDDESC:NAME, "
            "a WRF file, emep-50km or emep-0.1."
        )
    angles, origin = [0.0] * 5, np.zeros(2)
    if kind > 1:
        parallels = np.atleast_1d(mapping["standard_parallel"])
        meridian = mapping.get("longitude_of_central_meridian", mapping.get("straight_vertical_longitude_from_pole"))
        # XCENT, YCENT is the point x = y = 0 if that is a round position, and otherwise the projection's own origin.
        centre = np.round(grid.projection.inverse(np.array(0.0), np.array(0.0)), 5)
        if np.hypot(*grid.projection.forward(*centre)) > 1e-3:
            centre = np.array([meridian, mapping.get("latitude_of_projection_origin", np.copysign(90, parallels[0]))])
            origin = np.array(grid.projection.forward(*centre))
        angles = [
            *(sorted(parallels[[0, -1]]) if kind == 2 else (np.sign(parallels[0]), parallels[0])),
            meridian,
            *centre,
        ]
    numbers = [*angles, *np.round([grid.x_edges[0] - origin[0], grid.y_edges[0] - origin[1], *grid.step], 9)]
    keys = ("P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT", "XORIG", "YORIG", "XCELL", "YCELL")
    return {"GDTYP": np.int32(kind), **dict(zip(keys, map(float, numbers), strict=True))}
