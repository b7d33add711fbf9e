"""Build the static HTML report.

The module ``page`` shows the order of the steps, and the templates are in ``analysis/templates``.
"""
