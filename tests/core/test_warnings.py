import pytest
from helpers import sites, toy

import gridpcb
from gridpcb import GridpcbWarning


def test_a_list_that_is_cut_short_on_the_screen_is_whole_in_the_result_and_its_file(tmp_path):
    with pytest.warns(GridpcbWarning, match="site 8 and 22 more"):
        result = toy(sites=sites(*[{}] * 30, lon=None, country="A", emission=1), output=tmp_path / "out.nc")
    every = ", ".join(f"site {number}" for number in range(1, 31))
    assert any(text.endswith(f"{every}.") for text in result.warnings)
    assert gridpcb.open(tmp_path / "out.nc").gridpcb.warnings == result.warnings
