"""Cuts that lie on top of the baseline. ``pipeline/measuring.py`` shows the order."""
