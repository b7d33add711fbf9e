"""Define the vocabularies of emission inventories: countries, sectors, pollutants and units."""
