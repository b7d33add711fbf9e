"""Programs written against a release keep working. Here alone, our own earlier output is the expected value."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import survey
from jobs import JOBS, world

import gridpcb

RELEASE = Path(__file__).parent / "release-0.1"
# The keys that CHANGELOG.md gives for the results of release 0.1.
FORMER_DEFAULTS = {"placement": "population", "wind_down": 0, "closed_sites": "spread"}


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def test_every_command_keeps_its_flags():
    today = survey.commands()
    for command, flags in recorded("commands").items():
        assert flags.items() <= today[command].items(), command


def test_every_block_of_a_scenario_keeps_its_keys():
    today = survey.keys()
    for block, keys in recorded("keys")["keys"].items():
        assert set(keys) <= set(today[block]), block


def test_every_public_name_takes_its_arguments_as_before():
    today = survey.names(gridpcb.run(**world()))
    for holder, members in recorded("names").items():
        for name, before in members.items():
            now = today[holder][name]
            by_position = [parameter for parameter in before if not parameter.startswith("*")]
            assert now[: len(by_position)] == by_position, name
            assert set(before) <= set(now), name
            assert all("=" in parameter for parameter in set(now) - set(before)), name


@pytest.mark.parametrize("job", recorded("results"))
def test_results_are_those_of_the_release(job, tmp_path):
    today = survey.summary(JOBS[job](tmp_path, partial(gridpcb.run, **FORMER_DEFAULTS)))
    for name, before in recorded("results")[job].items():
        if any(isinstance(value, str) for value in before):
            assert today[name] == before, name
        else:
            np.testing.assert_allclose(today[name], before, rtol=1e-9, atol=0, err_msg=name)
