"""Describe a run in one validated model, which the command line, scenario files and Python all share."""

from gridpcb.scenario.blocks import Aroclors, Decline, Estimate, Factor, Forms, Measure, Proxy
from gridpcb.scenario.model import Scenario

__all__ = ["Aroclors", "Decline", "Estimate", "Factor", "Forms", "Measure", "Proxy", "Scenario"]
