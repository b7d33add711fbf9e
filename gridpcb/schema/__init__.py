"""Declare how tables, time axes and CF outputs are laid out."""
