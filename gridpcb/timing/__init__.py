"""The time axis, and how a year's mass is divided along it."""
