"""Programs written against a release keep working. Here alone, our own earlier output is the expected value."""

import json
from functools import partial, partialmethod
from pathlib import Path

import numpy as np
import pytest
import survey
from jobs import JOBS, world

import gridpcb
from gridpcb.accessor import Accessor

# For each release, the keys that CHANGELOG.md gives for its results.
FORMER_DEFAULTS = {"0.2": {"wind_down": 0, "closed_sites": "spread", "hg_split": "elemental"}}
FORMER_DEFAULTS["0.2"] |= {"hemco_border": 0, "hemco_stock": "add"}
FORMER_DEFAULTS["0.1"] = FORMER_DEFAULTS["0.2"] | {"placement": "population"}
# The columns of hotspots that CHANGELOG.md gives for former ones.
FORMER_COLUMNS = {
    f"{table}/{name}": f"{table}/nearest_{name}" for table in ("cells", "clusters") for name in ("town", "town_km")
}
pytestmark = pytest.mark.parametrize("release", FORMER_DEFAULTS)


def recorded(release, name):
    return json.loads((Path(__file__).parent / f"release-{release}" / f"{name}.json").read_text())


def test_every_command_keeps_its_flags(release):
    today = survey.commands()
    for command, flags in recorded(release, "commands").items():
        assert flags.items() <= today[command].items(), command


def test_every_block_of_a_scenario_keeps_its_keys(release):
    today = survey.keys()
    for block, keys in recorded(release, "keys")["keys"].items():
        assert set(keys) <= set(today[block]), block


def test_every_public_name_takes_its_arguments_as_before(release):
    today = survey.names(gridpcb.run(**world()))
    for holder, members in recorded(release, "names").items():
        for name, before in members.items():
            now = today[holder][name]
            by_position = [parameter for parameter in before if not parameter.startswith("*")]
            assert now[: len(by_position)] == by_position, name
            assert set(before) <= set(now), name
            assert all("=" in parameter for parameter in set(now) - set(before)), name


@pytest.mark.parametrize("job", recorded("0.1", "results"))
def test_results_are_those_of_the_release(release, job, tmp_path, monkeypatch):
    monkeypatch.setattr(Accessor, "by_region", partialmethod(Accessor.by_region, by_area=True))  # as CHANGELOG.md says
    today = survey.summary(JOBS[job](tmp_path, partial(gridpcb.run, **FORMER_DEFAULTS[release])))
    today |= {former: today[name] for former, name in FORMER_COLUMNS.items() if name in today}
    for name, before in recorded(release, "results")[job].items():
        if any(isinstance(value, str) for value in before):
            assert today[name] == before, name
        else:
            np.testing.assert_allclose(today[name], before, rtol=1e-9, atol=0, err_msg=name)
