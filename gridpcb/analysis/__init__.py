"""Analyse results: rank hotspots and regions, compare scenarios, and make plots and reports."""
