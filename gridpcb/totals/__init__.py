"""National totals through time: between the given years, after them, and their uncertainty."""
