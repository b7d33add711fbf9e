"""Carry national totals through time, between the given years and after them, and sample their uncertainty."""
