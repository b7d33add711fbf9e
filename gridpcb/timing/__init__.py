"""How a year's mass is divided over its months, days and hours."""
