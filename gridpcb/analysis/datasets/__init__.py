"""Get sound fluxes, masses and tables from a Dataset, in whatever state it comes."""
