"""Profiles that divide a total further: among congeners, forms of mercury, time steps and heights."""
