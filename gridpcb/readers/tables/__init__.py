"""Tables from text files, workbooks and DataFrames. ``opening`` is the way in."""
