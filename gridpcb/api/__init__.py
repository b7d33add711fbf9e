"""Define the public functions and classes that make results and estimates."""
