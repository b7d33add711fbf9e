"""Take a scenario through the stages of a run, from its inputs to gridded emissions.

``run.execute`` shows the order.
"""
