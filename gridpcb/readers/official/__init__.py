"""The layouts in which authorities publish totals and sites."""
