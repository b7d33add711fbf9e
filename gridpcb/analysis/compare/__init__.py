"""Results set against a base. ``comparison`` shows the order."""
