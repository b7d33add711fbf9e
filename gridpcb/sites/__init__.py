"""The part of each total that lies at sites. ``pipeline/allocating.py`` shows the order."""
