"""How each input was understood, in lines for ``check`` and for the output's comment."""

import pandas as pd

from gridpcb.core.errors import listed
from gridpcb.schema.columns import OTHER_POLLUTANT
from gridpcb.spatial.grid import Grid


def describe_grid(grid: Grid) -> str:
    rows, columns = grid.shape
    return f"grid: {grid.name}, {columns} x {rows} cells"


def describe_fitted_grid(fitted: Grid) -> str:
    dx, dy = fitted.step
    unit = fitted.projection.crs.axis_info[0].unit_name
    corner = f"{fitted.x_edges[0]:.10g}, {fitted.y_edges[0]:.10g}"
    return f"{describe_grid(fitted)} of {dx:.10g} x {dy:.10g} ({unit}), fitted from the south-west corner {corner}"


def describe_totals(totals: pd.DataFrame, files: list[str]) -> list[str]:
    lines = [f"totals: {text}" for text in files]
    for pollutant, rows in totals.groupby("pollutant"):
        first = rows.year.min()
        last = rows.year.max()
        kg = rows.kg[rows.year == last].sum()
        lines.append(
            f"totals of {pollutant}: {len(rows)} rows for {listed(sorted(rows.country))}, {first} to {last}; "
            f"{kg:.9g} kg in the last year"
        )
    return lines


def describe_sites(sites: pd.DataFrame, files: list[str]) -> list[str]:
    lines = [f"sites: {text}" for text in files]
    used = sites[sites.pollutant != OTHER_POLLUTANT]
    for pollutant, kg in used.groupby("pollutant").kg:
        lines.append(
            f"sites of {pollutant or 'any pollutant'}: {kg.count()} rows with {kg.sum():.9g} kg in all years "
            f"and countries, and {kg.isna().sum()} that share a total"
        )
    return lines
