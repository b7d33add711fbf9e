"""Represent gridded emissions as the sparse factors of a run, and as xarray Datasets."""
