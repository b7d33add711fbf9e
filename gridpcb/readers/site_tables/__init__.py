"""The steps by which ``readers/sites.py`` finds what a table of sites means. Each module settles one question."""
