"""Programs written against a release keep working. Here alone, our own earlier output is the expected value."""

import inspect
import json
import re
import shutil
from functools import partial, partialmethod
from pathlib import Path

import numpy as np
import pytest
import rasterio
import survey
from jobs import JOBS, world

import gridpcb
from gridpcb.accessor import Accessor
from gridpcb.readers import rasters
from gridpcb.scenario.former import fill_former_defaults

RELEASES = {"0.1": (0, 1), "0.2": (0, 2), "0.3": (0, 3)}
# The columns of hotspots that CHANGELOG.md gives for former ones.
FORMER_COLUMNS = {
    f"{table}/{name}": f"{table}/nearest_{name}" for table in ("cells", "clusters") for name in ("town", "town_km")
}
# The labels of sites that CHANGELOG.md gives as corrections, each with one that it may have replaced.
CORRECTED_LABELS = {
    ("scaled", "reported"),
    ("estimated", "reported"),
    ("estimated", "allocated"),
    ("changed by a measure", "as given"),
    ("by an emission factor", "as given"),
    ("by an emission factor", "from its last report"),
}
every_release = pytest.mark.parametrize("release", RELEASES)


def recorded(release, name):
    return json.loads((Path(__file__).parent / f"release-{release}" / f"{name}.json").read_text())


@every_release
def test_every_command_keeps_its_flags(release):
    today = survey.commands()
    for command, flags in recorded(release, "commands").items():
        assert flags.items() <= today[command].items(), command


@every_release
def test_every_block_of_a_scenario_keeps_its_keys(release):
    today = survey.keys()
    for block, keys in recorded(release, "keys")["keys"].items():
        assert set(keys) <= set(today[block]), block


@every_release
def test_every_public_name_takes_its_arguments_as_before(release):
    today = survey.names(gridpcb.run(**world()))
    for holder, members in recorded(release, "names").items():
        for name, before in members.items():
            now = today[holder][name]
            by_position = [parameter for parameter in before if not parameter.startswith("*")]
            assert now[: len(by_position)] == by_position, name
            # A keyword that showed None may now show its real default. The next test holds that None still works.
            assert set(before) <= {*now, *(re.sub(r"^(\*\w+)=.*", r"\1=None", parameter) for parameter in now)}, name
            assert all("=" in parameter for parameter in set(now) - set(before)), name


def test_none_stands_for_the_default_of_every_key():
    nothing = dict.fromkeys(inspect.signature(gridpcb.run).parameters)
    assert gridpcb.run(**nothing | world()).budget.equals(gridpcb.run(**world()).budget)
    nothing = dict.fromkeys(list(inspect.signature(gridpcb.estimate).parameters)[1:])
    keys = {"countries": "AT", "years": 2020}
    assert gridpcb.estimate(**nothing | keys).equals(gridpcb.estimate(**keys))


def run_as(release, **keys):
    fill_former_defaults(keys, RELEASES[release], undo_corrections=True)
    return gridpcb.run(**keys)


@pytest.fixture(scope="module")
def former_population(tmp_path_factory):
    """The bundled surface of 0.1 to 0.3, which differs from today's only in Austria."""
    path = shutil.copy(rasters.bundled_population_path(), tmp_path_factory.mktemp("former"))
    austria = Path(__file__).parent / "former-population-of-austria.tif"
    with rasterio.open(austria) as part, rasterio.open(path, "r+") as whole:
        whole.write(part.read(), window=whole.window(*part.bounds).round())
    return Path(path)


@pytest.mark.parametrize(("release", "job"), [(one, job) for one in RELEASES for job in recorded(one, "results")])
def test_results_are_those_of_the_release(release, job, tmp_path, monkeypatch, former_population):
    monkeypatch.setattr(rasters, "bundled_population_path", lambda: former_population)
    is_before_0_3 = RELEASES[release] < (0, 3)
    if is_before_0_3:  # as CHANGELOG.md says
        monkeypatch.setattr(Accessor, "by_region", partialmethod(Accessor.by_region, by_area=True))
    today = survey.summary(JOBS[job](tmp_path, partial(run_as, release)))
    if is_before_0_3:
        today |= {former: today[name] for former, name in FORMER_COLUMNS.items() if name in today}
    for name, before in recorded(release, "results")[job].items():
        if name.endswith(("basis", "how")):
            pairs = zip(today[name], before, strict=True)
            today[name] = [former if (label, former) in CORRECTED_LABELS else label for label, former in pairs]
        if any(isinstance(value, str) for value in before):
            assert today[name] == before, name
        else:
            np.testing.assert_allclose(today[name], before, rtol=1e-9, atol=0, err_msg=name)
