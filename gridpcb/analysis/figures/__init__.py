"""Maps and charts. ``pictures.py`` chooses among them."""
