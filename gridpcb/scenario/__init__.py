"""The one validated description of a run, behind the command line, scenario files and Python alike."""

from gridpcb.scenario.blocks import Aroclors, Decline, Estimate, Factor, Forms, Measure, Proxy
from gridpcb.scenario.model import Scenario

__all__ = ["Aroclors", "Decline", "Estimate", "Factor", "Forms", "Measure", "Proxy", "Scenario"]
