"""Turn the files and objects that users bring into checked, plain data."""
