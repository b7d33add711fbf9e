"""Grids, projections and the exact placement of a surface onto cells."""
