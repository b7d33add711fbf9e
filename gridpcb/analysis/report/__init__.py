"""The static report. ``page`` shows the order, and its templates are in ``analysis/templates``."""
