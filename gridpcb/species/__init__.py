"""Congeners, toxic equivalents and the forms of mercury."""
