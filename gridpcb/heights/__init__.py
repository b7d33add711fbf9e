"""How high each term is released."""
