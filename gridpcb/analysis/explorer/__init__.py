"""A map to explore in a browser. Read ``exploring``, then ``factors``; the page's own code is in ``page/``."""
