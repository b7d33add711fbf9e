"""Spatial proxies: what mass is spread by, be that population or a map of the user's."""
