import re

from helpers import close, command, geotiff, landfills, shapes, totals

import gridpcb


def test_help_groups_the_flags_with_the_common_ones_first():
    page = command("run", "--help").stdout
    titles = re.findall(r"(?m)^([A-Z][\w ]+):$", page)
    assert titles[:3] == ["Arguments", "Common", "Totals"]
    common = page[page.index("Common:") : page.index("Totals:")]
    flags = re.findall(r"(?m)^  (?:-o, )?--([\w-]+)", common)
    assert {"output", "totals", "sites", "years", "grid"} <= set(flags) and len(flags) <= 12


def test_every_kind_of_flag_reaches_the_scenario(tmp_path):
    totals(source="landfill").drop(columns="unit").to_csv(tmp_path / "totals.csv", index=False)
    landfills({"lon": 10.5, "closed": 2019}).to_csv(tmp_path / "tips.csv", index=False)
    shapes(A=(10, 50, 12, 52)).to_file(tmp_path / "shapes.geojson")
    geotiff(tmp_path / "people.tif", [[1, 1], [1, 1]])
    flags = (
        "--totals totals.csv --totals-value unit=g --sites tips.csv --coverage 60% --aftercare-years 1 --no-cache "
        "--boundaries shapes.geojson --population people.tif --grid lonlat:10,50,12,52,1 -o out.nc"
    )
    done = command("run", *flags.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    budget = gridpcb.open(tmp_path / "out.nc").gridpcb.budget
    close(budget[["area_kg", "sites_kg"]], [0.04, 0.06])
    assert not (tmp_path / "cache" / "gridpcb").exists()


def test_a_bad_number_in_a_flag_names_its_key():
    done = command("check", "--phase-out", "soon")
    assert done.returncode == 2 and "phase_out is 'soon'" in done.stderr
