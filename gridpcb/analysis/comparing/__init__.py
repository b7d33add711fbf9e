"""Results set against a base. ``comparison.py`` shows the order."""
