import inspect
import json
import pydoc
import runpy
import sys

import pytest
from helpers import ROOT, output_of, sites, totals, toy

import gridpcb
from gridpcb.scenario import Estimate, Scenario

FUNCTIONS = {"run": Scenario, "check": Scenario, "congeners": Scenario, "estimate": Estimate}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_shows_and_describes_every_key(name):
    function = getattr(gridpcb, name)
    page = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert "**" not in page
    for key in FUNCTIONS[name].model_fields:
        assert key in inspect.signature(function).parameters
        assert f"\n    {key} : " in page


def test_the_keywords_for_editors_are_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "write_keywords.py"))
    assert script["TARGET"].read_text() == script["source"](), "run scripts/write_keywords.py"


def test_the_manual_names_every_key():
    page = (ROOT / "docs" / "scenario.md").read_text()
    assert [key for key in Scenario.model_fields if f"`{key}`" not in page] == []


def test_a_plain_run_loads_no_library_that_it_does_not_need(tmp_path):
    program = (
        "import sys, gridpcb\n"
        "gridpcb.run(years=2020, countries='LU,NO', grid='lonlat:5,49,7,51,1', output='out.nc')\n"
        "print(sorted({'xarray', 'matplotlib', 'dask'} & set(sys.modules)))"
    )
    assert output_of(sys.executable, "-c", program, cwd=tmp_path).strip() == "[]"


def test_the_signature_shows_the_defaults_that_a_run_takes():
    shown = {name: one.default for name, one in inspect.signature(gridpcb.run).parameters.items()}
    assert [shown[key] for key in ("grid", "step", "placement", "samples", "cache", "totals")] == [
        "emep-0.1", "year", "sector", 2000, True, None,
    ]  # fmt: skip
    taken = json.loads(gridpcb.run(years=2020, countries="LU").dataset.gridpcb_scenario)
    assert {key: taken[key] for key, value in shown.items() if value is not None}.items() <= shown.items()


def test_a_result_has_every_table_of_the_accessor():
    result = toy(totals=totals(low=50, high=200), sites=sites(), measure={"cut": 0.5}, uncertainty=True, samples=100)
    for name in ("budget", "placement", "status", "sites", "measures", "intervals"):
        own = getattr(result, name)
        assert len(own) and own.values.tolist() == getattr(result.dataset.gridpcb, name).values.tolist()
    assert toy().sites.empty
    with pytest.raises(gridpcb.InputError, match="--uncertainty"):
        _ = toy().intervals


def test_the_classes_that_functions_return_are_exported():
    assert isinstance(gridpcb.compare(toy(), toy()), gridpcb.Comparison)
    assert isinstance(gridpcb.check(years=2020, countries="LU"), gridpcb.Findings)
