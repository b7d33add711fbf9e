"""Lay a run into gridded inventories, which fill what it has no totals for."""
