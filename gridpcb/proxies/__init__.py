"""Turn spatial proxies, be they population or a user's maps, into each country's share in each grid cell."""
