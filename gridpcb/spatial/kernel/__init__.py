"""Overlay a raster exactly with regions and grid cells.

The kernel sums a raster within each *piece*, which is what one region has in one cell. It does so by integrating
along the piece's boundary (see "The kernel" in docs/method.md). Read ``overlay`` first, and then:

1. ``borders`` breaks the regions into polygons ("parts"), follows each border, and finds where it crosses grid lines.
2. ``pieces`` cuts a fine grid into strips, numbers the pieces of each, and joins borders and cell edges into segments.
3. ``integration`` shares the segments among bands of raster rows, and integrates along them.

A point has three positions: in *lon-lat*, in the *plane* of a CRS, and in the raster's *pixel* coordinates.
"""
