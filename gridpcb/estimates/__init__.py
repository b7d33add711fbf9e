"""Estimate national totals by published methods, for countries that report none."""
