"""The mass balance of PCB. Expected values are published figures or hand calculations."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import GridpcbWarning, InputError

FATES = ["in_use_t", "landfilled_t", "destroyed_t", "emitted_t"]
EQUIPMENT = ["capacitors", "transformers"]


def balance(**options):
    return gridpcb.estimate("mass-balance", **options)


def cohort(*rows, **columns):
    """Each row is a dict laid over 1,000 t in Austrian capacitors of 1970."""
    usual = {"country": "AT", "year": 1970, "application": "capacitors", "use": 1000, "unit": "t"} | columns
    return pd.DataFrame([usual | row for row in rows or [{}]])


def by_year(table, column, sources=None):
    if sources:
        table = table[table.source.isin(sources)]
    return table.groupby("year")[column].sum()


def in_austria(**options):
    usual = {"boundaries": shapes(AT=(10, 50, 12, 52)), "totals": [], "estimate": "mass-balance"}
    return toy(**usual | options)


@pytest.fixture(scope="module")
def world():
    return balance()


def assert_balanced(table):
    sums = table.groupby(["country", "year"]).sum(numeric_only=True)
    assert (table[["emission", *FATES]] >= 0).all().all()
    np.testing.assert_allclose(sums[FATES].sum(axis=1), sums.used_t, rtol=1e-9, atol=0)
    np.testing.assert_allclose(sums.emission.groupby("country").cumsum() / 1000, sums.emitted_t, rtol=1e-9)


def test_one_cohort_by_hand():
    """2 kg a tonne leak each year, and 0.8 of those reach the air. A tenth retires in each of the years 21 to 30."""
    table = balance(countries="AT", use=cohort(), factors={"life.durable.share": 0, "to-air.landfill": 0})
    close(by_year(table, "emission")[[1969, 1970, 1971]], [0, 800, 798.4])
    after_20_years = 1000 * 0.998**20
    leaked = 1000 - after_20_years
    close([by_year(table, fate)[1989] for fate in FATES], [after_20_years, 0.6 * leaked, 0, 0.4 * leaked])

    retired = 0.1 * 0.998 * after_20_years
    on_destruction = 0.6 * retired * 22e-6
    close(by_year(table, "in_use_t")[[1990, 1999]], [9 * retired, 0])
    close(by_year(table, "destroyed_t")[1990], 0.6 * retired - on_destruction)
    close(by_year(table, "landfilled_t")[1990], 0.6 * leaked + 0.0012 * after_20_years + 0.4 * retired)
    close(by_year(table, "emission")[1990], 0.8 * after_20_years + 1000 * on_destruction)


def test_a_landfill_emits_from_what_it_held_at_the_start_of_the_year():
    table = balance(countries="AT", use=cohort(), years="1970:1971", factors={"to-air.landfill": 1})
    close(by_year(table, "emission", ["landfill"]), [0, 1.2])


def test_all_that_was_used_has_one_fate_in_every_country_and_year(world):
    assert world.country.nunique() > 230 and set(world.year) == set(range(1930, 2101))
    assert_balanced(world)


@pytest.mark.parametrize("seed", range(4))
def test_the_balance_closes_whatever_the_figures(seed):
    random = np.random.default_rng(seed)
    factors = {
        "life.equipment.shortest": random.uniform(0, 29),
        "life.durable.share": random.choice([0, 1, random.random()]),
        "leak.capacitor.cis": random.uniform(0, 1000),
        "to-air.landfill": random.uniform(0, 100),
        "to-air.destruction": random.uniform(0, 1000),
        "destroyed.world": random.random(),
        "removal.open.world": random.integers(1940, 2050),
        "removal.years": random.integers(0, 30),
    }
    use = cohort(*({"year": year} for year in range(2000, 2020)), application=None)
    assert_balanced(balance(countries="AT,US,IN,LT", use=use, factors=factors))


def test_published_use_comes_first_and_the_world_uses_all_that_was_made(world):
    used = world[world.year == 2100].groupby("country").used_t.sum()
    close(used[["CA", "JP", "DE", "NO", "LT", "CN"]], [40_000, 54_000, 84_000, 1185, 1900, 20_300])
    close(used["CZ"] + used["SK"], 13_100)
    close(used.sum(), 635_000 + 450_000 + 180_000 + 57_330 + 20_300)


def test_gdp_divides_the_rest(world):
    """In 1970 Switzerland had 25,863 dollars a person, and India had 715."""
    used = world[world.year == 2100].groupby("country").used_t.sum()
    gdp = pd.read_csv(gridpcb.core.files.data_path("grids", "national_gdp.csv"), index_col=0).dollars_per_person
    people = gridpcb.estimate("tier1", countries="CH,FR", years=1970, pollutants="PCB").set_index("country").activity
    close(used["CH"] / used["FR"], 25_863 * people["CH"] / (gdp["FR"] * people["FR"]))
    assert used["IN"] < used["FR"] / 3


def test_a_national_figure_of_the_users_comes_out_of_its_market(world):
    table = balance(years=2100, factors={"used.FR": 100_000, "used.BR": 0})
    used = table.groupby("country").used_t.sum()
    usual = world[world.year == 2100].groupby("country").used_t.sum()
    close([used["FR"], used["BR"], used["US"], used.sum()], [100_000, 0, usual["US"], usual.sum()])
    assert used["IT"] < usual["IT"] and used["IN"] > usual["IN"]


def test_nothing_is_put_into_use_after_its_ban(world):
    for country, sources, ban in [("US", ["open uses"], 1971), ("GB", EQUIPMENT, 1981), ("FR", ["open uses"], 1979)]:
        used = by_year(world[world.country == country], "used_t", sources)
        assert used[ban - 1] < used[ban] == used[2100]


def test_a_deadline_removes_its_share_evenly_over_ten_years():
    figures = {"leak.capacitor.cis": 0, "to-air.destruction": 0, "removal.capacitors.AT": 1985}
    table = balance(countries="AT", use=cohort(), factors=figures | {"removed.capacitors.AT": 0.8})
    close(by_year(table, "in_use_t")[[1975, 1980, 1985, 1989]], [1000, 600, 200, 200])
    close(by_year(table, "destroyed_t")[1985], 800)


def test_removing_all_equipment_by_2028_spares_open_uses_and_earlier_years(world):
    table = balance(countries="US,DE,IN", factors={"removal.equipment.world": 2028})
    usual = world[world.country.isin(table.country)]
    emission = by_year(table, "emission", EQUIPMENT)
    assert emission[2028] > 0 == emission[2029] and by_year(usual, "emission", EQUIPMENT)[2029] > 0
    close(emission[2018], by_year(usual, "emission", EQUIPMENT)[2018])
    close(by_year(table, "emission", ["open uses"]), by_year(usual, "emission", ["open uses"]))


def test_a_table_of_use_takes_our_figures_for_what_it_does_not_say(world):
    """Ours are 29 % open until 1973, and 67 % of the rest in capacitors."""
    bare = pd.DataFrame({"country": ["AT"], "use (kg)": [1e6]})
    table = balance(countries="AT,FR", use=bare)
    usual = world[world.country == "AT"]
    close(
        by_year(table[table.country == "AT"], "emission"),
        by_year(usual, "emission") * 1000 / usual.used_t.tail(4).sum(),
    )
    close(table[table.country == "FR"].emission, world[world.country == "FR"].emission)

    dated = balance(countries="AT", use=cohort({"year": 1973}, {"year": 1974}, application=None), years=1974)
    close(dated.used_t, [475.7 + 670, 0, 290, 234.3 + 330])


def test_a_table_of_use_that_skips_years_draws_a_warning():
    with pytest.warns(GridpcbWarning, match="skips years for AT"):
        balance(countries="AT", use=cohort({"year": 1960}, {"year": 1970}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use": cohort(unit=None)}, "no unit"),
        ({"use": cohort(application="paint")}, "open uses"),
        ({"use": cohort({}, {})}, "stands twice"),
        ({"use": cohort({}, {"year": None})}, "other rows of this country"),
        ({"use": cohort({}, {"application": None})}, "other rows of this country"),
        ({"use": cohort(year=1920)}, "1930 to 2100"),
        ({"years": "1920:1940"}, "1930 to 2100"),
        ({"countries": "AQ"}, "No use of PCB is known for AQ"),
        ({"population": {"AT": 5}}, "takes no population"),
        ({"factors": {"used.FR": 400_000}}, "'europe' would use"),
        ({"factors": {"used.France": 1}}, "not a factor"),
        ({"factors": {"made.FR": 1}}, "no producer"),
        ({"factors": {"share.open.AT": 40}}, "over 1"),
        ({"factors": {"removal.equipment.world": 28}}, "in full"),
        ({"factors": {"removed.equipment.AT": 0.5}}, "no deadline"),
        ({"factors": {"life.open.longest": 10}}, "must be longer"),
        ({"factors": {"to-air.capacitor": 2}}, "more than it holds or leaks"),
        ({"countries": "RU", "factors": {"ban.open.RU": 1931}}, "before any PCB"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        balance(**{"countries": "AT"} | options)


def test_the_range_is_torontos_unless_a_factor_has_its_own():
    own = {"to-air.open": {"value": 0.7, "low": 0.35, "high": 1.4}}
    table = balance(countries="AT", years=2000, factors=own).set_index("source")
    close((table.low / table.emission)[["capacitors", "open uses", "landfill"]], [0.1, 0.5, 1 / 3])
    result = in_austria(years=1971, uncertainty=True, estimate={"method": "mass-balance", "use": cohort()})
    close(result.intervals[["p025_kg", "p975_kg"]].iloc[0], [79.84, 3.2 * 798.4], rtol=0.02)


def test_congeners_follow_the_use():
    """PCB-180 is 0.2256 % of the UK's profile of capacitors, and 1.4428 % of that of transformers."""
    use = cohort({}, {"application": "transformers"}, {"application": "open"})
    result = in_austria(years=1970, species="PCB-180", estimate={"method": "mass-balance", "use": use})
    close(yearly(result, "pcb180"), (800 + 700) * 0.002256 + 60 * 0.014428, rtol=1e-3)
    assert not yearly(result, "pcb_unspeciated").any()


def test_a_stored_estimate_gives_the_same_run_with_no_warning(tmp_path):
    balance(countries="AT", years="2000:2002", output=tmp_path / "totals.csv")
    stored = in_austria(totals=tmp_path / "totals.csv", estimate=[])
    close(yearly(stored), yearly(in_austria(years="2000:2002")))
    assert set(stored.status.method) == {"mass-balance"} and not said(stored, "not read")


@pytest.mark.parametrize(
    ("reported", "fill", "estimated"),
    [
        ({"source": "2C1"}, {}, {"capacitors", "transformers", "open uses", "landfill"}),
        ({"source": "2C1"}, {"fill": "countries"}, set()),
        ({"source": "2K"}, {}, {"landfill"}),
        ({"source": "B_Industry"}, {}, {"landfill"}),
        ({"source": "switchgear"}, {}, set()),
        ({"source": ""}, {}, set()),
        ({"source": "2K", "pollutant": "Hg"}, {}, {"capacitors", "transformers", "open uses", "landfill"}),
    ],
)
def test_it_fills_only_what_the_reported_totals_surely_lack(reported, fill, estimated):
    result = in_austria(totals=totals(reported, country="AT"), estimate={"method": "mass-balance"} | fill)
    status = result.status
    assert set(status.source[status.status == "estimated"]) == estimated


def test_it_cannot_be_added_to_another_estimate_of_the_same_leaks():
    with pytest.raises(InputError, match="count it twice"):
        in_austria(years=2000, estimate=["mass-balance", "tier1"])


def test_a_site_of_2k_is_part_of_the_estimate():
    result = in_austria(years=2000, sites=sites(source="2K"))
    close([result.budget.total_kg.sum(), result.budget.sites_kg.sum()], [yearly(in_austria(years=2000))[0], 30])
