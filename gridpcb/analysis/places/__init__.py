"""What lies where: hotspots, regions, and the parts of one cell."""
