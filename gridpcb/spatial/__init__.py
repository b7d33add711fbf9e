"""Grids, projections, rasters, and conservative remapping."""
