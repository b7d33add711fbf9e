"""The static report. ``reporting.py`` shows the order, and its templates are in ``analysis/templates``."""
