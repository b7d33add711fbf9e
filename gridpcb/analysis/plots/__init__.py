"""Maps and charts. ``plot`` chooses among them."""
