"""A map to explore in a browser. Read ``explore``, then ``scenes``; the page's own code is in ``page/``."""
