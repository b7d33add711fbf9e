"""Grids, projections and the exact placement of a surface onto cells.

The kernel sums a raster within each *piece*, which is what one region has in one cell. It does so by integrating
along the piece's boundary (see "The kernel" in docs/method.md). Read ``overlay`` first, and then:

1. ``rings`` breaks the regions into polygons ("parts"), and those into vertices.
2. ``walk`` follows each border, and finds where it crosses the grid lines.
3. ``strips`` cuts a fine grid into rows that are summed in turn, and ``slots`` numbers the pieces of each.
4. ``cell_edges`` finds the stretches of grid line that lie inside each part.
5. ``network`` joins borders and cell edges into one list of ``segments``.
6. ``bands`` shares the segments among bands of raster rows.
7. ``integral`` integrates along them, with ``pixel_steps`` and ``running_sum``.

A point has three positions: in *lon-lat*, in the *plane* of a CRS, and in the raster's *pixel* coordinates.
"""
