"""Work out the part of each total that lies at sites. ``pipeline/allocation.py`` shows the order."""
