"""From a Dataset, in whatever state it comes, to sound fluxes, masses and tables."""
