"""Cells that look like something that they are not."""

import pytest
from helpers import close, kg, landfills, said, sites, totals, toy

from gridpcb import InputError


def beside_an_open_landfill(status):
    tips = landfills({"lon": 10.5, "capacity": 1, "status": "open"}, {"lon": 11.5, "capacity": 3, "status": status})
    return toy(totals=totals(source="landfill"), sites=tips)


@pytest.mark.parametrize(
    "status",
    ["not yet operational", "Pre-operational", "to be opened", "no longer open", "formerly active", "never built"],
)
def test_a_site_that_is_not_yet_or_no_longer_working_takes_no_share(status):
    result = beside_an_open_landfill(status)
    close(kg(result), [[100, 0], [0, 0]])
    assert said(result, "not working", "tip 2")


@pytest.mark.parametrize("status", ["not closed", "not yet closed", "to be retired"])
def test_a_site_that_is_not_yet_closed_takes_its_share(status):
    close(kg(beside_an_open_landfill(status)), [[25, 75], [0, 0]])


def two_plants(units, **options):
    plants = landfills({"lon": 10.5, "capacity": 1}, {"lon": 11.5, "capacity": 3}).assign(source="1A1a", unit=units)
    return toy(totals=totals(source="1A1a"), sites=plants, **options)


NAMED = {"sites_columns": {"capacity": "capacity"}}


@pytest.mark.parametrize(("units", "options"), [(["GW", "MW"], {}), (["MWe", "kW"], {}), (["kt", "t"], NAMED)])
def test_capacities_in_several_units_are_converted(units, options):
    close(kg(two_plants(units, **options)), [[100 * 1000 / 1003, 100 * 3 / 1003], [0, 0]])


@pytest.mark.parametrize(
    "units", [["MW", "t", "t"], ["kW", "t", "t"], ["GW", "MW", ""], ["GW", "GW", "MW."], ["t", "t", "m3"]]
)
def test_capacities_that_do_not_convert_are_refused(units):
    plants = landfills(*[{"lon": lon, "capacity": 1} for lon in (10.2, 10.5, 11.5)]).assign(source="1A1a", unit=units)
    with pytest.raises(InputError, match="several units"):
        toy(totals=totals(source="1A1a"), sites=plants, **NAMED)


@pytest.mark.parametrize("units", [["MW", "MWe"], ["MW", ""], ["Block 1", "Block 2"]])
def test_capacities_in_one_unit_share_the_total(units):
    close(kg(two_plants(units)), [[25, 75], [0, 0]])


@pytest.mark.parametrize(
    ("whole", "part"),
    [("Hg", "Methylmercury (as Hg)"), ("Hg", "Elemental mercury (Hg)"), ("PCB", "Dioxin-like PCBs (PCB)")],
)
def test_a_form_is_not_counted_as_its_symbol(whole, part):
    result = toy(totals=totals({"pollutant": whole, "source": "a"}, {"pollutant": part, "source": "b", "emission": 7}))
    assert result.budget.total_kg.tolist() == [100]
    assert said(result, part, "not counted")


@pytest.mark.parametrize("cobalt", ["Co", "Cobalt and compounds (as Co)"])
@pytest.mark.parametrize(("named", "expected"), [("CO", [100]), ("Co", [7])])
def test_cobalt_is_not_carbon_monoxide(cobalt, named, expected):
    both = totals({"pollutant": "CO", "source": "a"}, {"pollutant": cobalt, "source": "b", "emission": 7})
    assert toy(totals=both, pollutants=[named]).budget.total_kg.tolist() == expected


def test_a_weight_in_a_mix_that_may_have_thousands_is_refused():
    with pytest.raises(InputError, match="1,200 can be read in two ways"):
        toy(totals=totals(made="1975:1,200 1980:800"))


@pytest.mark.parametrize("codes", [("1A3di", "1A3dii"), ("1A3ai", "1A3aii(i)")])
def test_a_roman_one_does_not_hold_a_roman_two(codes):
    result = toy(totals=totals({"source": codes[0]}, {"source": codes[1], "emission": 7}))
    close(kg(result).sum(), 107)


def test_a_stack_height_with_its_unit_at_the_end_is_read_or_named():
    works = {"totals": totals(source="2C1"), "heights": "emep"}
    plain = toy(sites=sites(source="2C1", stack_height=5), **works)
    in_metres = toy(sites=sites(source="2C1", stack_height_m=5), **works)
    close(in_metres.dataset.pcb.values, plain.dataset.pcb.values)
    assert said(toy(sites=sites(source="2C1", stack_height_ft=5), **works), "not read", "stack_height_ft")
