"""Build a map to explore in a browser.

Read the module ``explore`` first, and then ``scenes``. The page's own code is in ``page/``.
"""
