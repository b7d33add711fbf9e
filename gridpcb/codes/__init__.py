"""The vocabularies of inventories: countries, sectors, pollutants and units."""
