"""Draw maps and charts. The module ``plot`` chooses among them."""
