"""Read tables from text files, workbooks and DataFrames. The entry points are in ``opening``."""
