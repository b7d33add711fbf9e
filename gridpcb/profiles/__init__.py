"""Divide a total further by profiles: among congeners, forms of mercury, time steps and heights."""
