"""The functions and classes that the package exports for making results and estimates."""
