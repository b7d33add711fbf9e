"""Looking at results: hotspots, comparisons, pictures and reports."""
