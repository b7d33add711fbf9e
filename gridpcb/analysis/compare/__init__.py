"""Compare results with a base. The module ``comparison`` shows the order of the steps."""
