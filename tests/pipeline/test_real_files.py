"""Third-party files, against the figures that were published with them."""

import numpy as np
import pytest
import rasterio
import shapely
from helpers import CENSUS, EEA, EPRTR, assert_closed, close, kg, said, shapes, shared, totals, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.readers.rasters import read_surface
from gridpcb.readers.sites import read_sites
from gridpcb.readers.tables.headers import Selection, TableOptions
from gridpcb.spatial.kernel.overlay import region_sums

LMOP, NORDIC = "data/sites/landfilllmopdata.xlsx", "data/sites/eea-f1-4-nordic.csv"


def test_reported_totals_with_sites_on_the_census(tmp_path):
    path = tmp_path / "out.nc"
    result = gridpcb.run(totals=shared(EEA), sites=shared(EPRTR), population=shared(CENSUS), years=2019, output=path)
    close([kg(path).sum(), kg(path, "hg").sum()], [502.95156, 3456.3655], rtol=1e-8)
    assert_closed(result.budget)
    national = result.budget.groupby(["country", "pollutant"]).total_kg.sum()
    close([*national["AT"], national["CH", "PCB"]], [986.372, 34.813903, 443.881912], rtol=1e-6)
    close(
        result.budget.query("country == 'CH' and source == '2K' and pollutant == 'PCB'").total_kg, 398.67467, rtol=1e-7
    )
    placed = result.dataset.gridpcb.sites
    close(sorted(placed.query("country == 'LU' and basis == 'reported'").kg), [0.4, 0.631, 53.4])
    # Estonia's rows come after an open quotation mark, which makes a usual CSV reader swallow them.
    assert "EE" in set(placed.country) and said(result, "113 rows are cut off")


def test_every_year_of_the_eea_table_and_of_eprtr():
    result = gridpcb.run(totals=shared(EEA), sites=shared(EPRTR), grid="emep-150km")
    assert_closed(result.budget)
    assert list(result.budget.year.unique()) == list(range(1990, 2020))


def test_annex_1_workbooks():
    wallonia = gridpcb.run(totals=shared("data/totals/BEW_2021.xlsx"), countries="BE", years=2019)
    close([yearly(wallonia), yearly(wallonia, "hg")], [14.0206427, 534.556205], rtol=1e-8)
    assert said(wallonia, "'BEW'") and said(wallonia, "unknown, not zero")
    flanders = gridpcb.run(totals=shared("data/totals/BEF_2022.xlsx"), countries="BE")
    close([yearly(flanders)[0], yearly(flanders, "hg")[0]], [0.21818, 535.019646], rtol=1e-8)  # its national total
    with pytest.raises(InputError, match=r"'BEF'.*--countries"):
        gridpcb.run(totals=shared("data/totals/BEF_2022.xlsx"))


@pytest.mark.parametrize(
    ("file", "query", "gigagrams"),
    [
        ("EMEP_National_Totals_NOx.txt", "country == 'IT' and year == 2018", 677.794584379478),
        (
            "EMEP_NFR14_LEVEL1_SOx.txt",
            "country == 'ES' and year == 2016 and source == 'C_OtherStationaryComb'",
            17.6856541669982,
        ),
    ],
)
def test_webdab_exports(file, query, gigagrams):
    result = gridpcb.run(totals=shared(f"data/totals/{file}"), grid="emep-150km")
    assert_closed(result.budget)
    close(result.budget.query(query).total_kg, gigagrams * 1e6)
    assert not result.budget.country.str.startswith("EU").any()


@pytest.mark.parametrize(
    ("file", "kind", "expected", "rtol"),
    [
        (CENSUS.split("/")[-1], "count", 455_671_735, 1e-9),
        ("worldpop_2020_global_5arcmin.tif", "count", 7.951e9, 1e-4),
        ("che_pd_2020_1km.tif", "density", 8.79e6, 1e-3),
        ("heidelberg_GHS_POP_E2015_R2019A_54009_1K.tif", "count", 225_709, 3e-6),
        ("sao_miguel_gpw_v411_2020_count.tif", "count", 145_603, 4e-6),
    ],
)
def test_population_rasters(file, kind, expected, rtol):
    path, world = shared(f"data/population/{file}"), shapely.box(-180, -90, 180, 90)
    close(region_sums(read_surface(path, kind), [world]), expected, rtol)
    result = gridpcb.run(
        totals=totals(), boundaries=shapes(A=world), population=path, population_kind=kind, grid="global-1"
    )
    close(yearly(result), 100)


def test_a_density_raster_is_multiplied_by_its_pixel_areas():
    path = shared("data/population/sao_miguel_gpw_v411_2020_density.tif")
    with rasterio.open(path) as file:
        km2 = (111.195 / 120) ** 2 * np.cos(np.radians(37.79))
        close(
            region_sums(read_surface(path, "density"), [shapely.box(-30, 30, -20, 40)]),
            file.read(masked=True).sum() * km2,
            1e-3,
        )
    close(yearly(gridpcb.run(totals=totals(country="PT"), population=path, population_kind="density")), 100)


def test_an_implausible_population_draws_a_warning():
    result = gridpcb.run(
        years=2020, countries="RO,HU,PL", population=shared("data/population/worldpop_2020_global_5arcmin.tif")
    )
    assert said(result, "far from", "RO (33,") and not said(result, "far from", "HU")
    swiss = {"years": 2020, "countries": "CH", "population": shared("data/population/che_pd_2020_1km.tif")}
    assert said(gridpcb.run(**swiss), "far from") and not said(
        gridpcb.run(**swiss, population_kind="density"), "far from"
    )


def test_natural_earth_with_minus_99():
    options = {"totals": totals({"country": "FR"}, {"country": "NO"}), "grid": "global-1"}
    result = gridpcb.run(**options, boundaries=shared("data/boundaries/ne_50m_admin_0_countries.zip"))
    mass = kg(result)[0]
    close([mass[:145].sum(), mass[145:].sum()], [100, 100])  # south and north of 55 N


def test_the_lmop_workbook():
    rows = read_sites([shared(LMOP)], TableOptions(), Selection())[0]
    assert (len(rows), rows.lon.count(), rows.capacity.count()) == (2641, 2323, 2175)


@pytest.mark.parametrize(
    ("register", "countries", "grid"), [(LMOP, "US", "global-0.5"), (NORDIC, "DK,NO,SE", "emep-0.1")]
)
def test_mercury_onto_real_landfills(register, countries, grid):
    result = gridpcb.run(estimate="mercury", sites=shared(register), countries=countries, years=2020, grid=grid)
    assert_closed(result.budget)
    landfill = result.budget.query("source == 'landfill'")
    assert list(landfill.country) == countries.split(",")
    close(landfill.sites_kg, landfill.total_kg * (landfill.country != "NO"))  # the register lists none in Norway
    assert list(landfill.note.str.contains("spread by population")) == list(landfill.country == "NO")
    close(yearly(result, "hg_landfill"), landfill.total_kg.sum())
