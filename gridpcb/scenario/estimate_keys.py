"""The keys of an estimate that is made by itself: those of its block, and those of a scenario that it needs."""

from gridpcb.scenario.blocks import Estimate
from gridpcb.scenario.keys import Help, Key, Topic, by_topic, keys_of
from gridpcb.scenario.model import Scenario

_FROM_SCENARIO = ("boundaries", "boundary_field", "boundary_crs", "boundary_layer", "encoding", "decimal", "sites_crs")
_REWORDED = {
    "years": Help(Topic.COMMON, "2020, or 1990,2000, or 1990:2050[:5].", "YEARS"),
    "output": Help(Topic.COMMON, "The CSV file to write.", "PATH"),
}


def estimate_keys() -> list[Key]:
    of_scenario = {key.name: key for key in keys_of(Scenario)}
    keys = keys_of(Estimate)
    keys += [of_scenario[name]._replace(help=said) for name, said in _REWORDED.items()]
    keys += [of_scenario[name] for name in _FROM_SCENARIO]
    return by_topic(keys)
