import inspect
import pydoc
import runpy
import sys

import pytest
from helpers import ROOT, output_of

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
