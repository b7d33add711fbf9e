"""Gridded emissions: as a run's factors, and as xarray Datasets."""
