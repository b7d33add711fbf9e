"""Provide the errors, limits, file handling, progress hook and array helpers that every other package uses."""
