"""Describe grids, projections and rasters, and remap mass between them conservatively."""
