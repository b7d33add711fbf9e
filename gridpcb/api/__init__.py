"""The functions and classes that the package exports for making and opening results."""
