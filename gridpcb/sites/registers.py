"""Give each country registers of its own, in which a facility counts once and has one place and one activity."""

import numpy as np
import pandas as pd

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import LANDFILL, LANDFILL_CODE
from gridpcb.core.arrays import unit_vectors
from gridpcb.core.errors import listed, warn
from gridpcb.readers.shapes import Shapes
from gridpcb.schema.columns import OTHER_POLLUTANT
from gridpcb.sites.identity import facility_numbers, record_numbers
from gridpcb.sites.places import country_at, is_near_country
from gridpcb.sites.years import is_report
from gridpcb.spatial.projection import EARTH_RADIUS

_FAR_METRES = 10_000  # about a cell of the default grid
_WASTE_CHAPTER = "5"


def consolidate(sites: pd.DataFrame, shapes: Shapes, activities: Activities, countries: list[str]) -> pd.DataFrame:
    """The sites with their ``facility`` numbers, and with a ``register`` number for each country.

    ``countries`` are those that the run names, if any. All stay, since facilities are weighted against them all.
    """
    has_nothing_to_match = sites.year.isna().all() and sites.file.nunique() < 2
    if has_nothing_to_match:
        return sites
    at_home = sites.assign(country=_home_countries(sites, shapes))
    facility = facility_numbers(at_home, record_numbers(at_home))
    layout = sites.register.mask(sites.activity != "", -1)  # all of E-PRTR's layouts are one register
    sites = sites.assign(facility=facility, register=at_home.groupby([layout, "country"]).ngroup())
    described = _as_last_described(sites, shapes)
    is_of_run = at_home.country.isin(countries or at_home.country)
    _warn_of_moved(sites[is_of_run], described[is_of_run])
    sites = _with_nfr_sources(described, activities)
    return _until_superseded(_counted_once(sites))


def _home_countries(sites: pd.DataFrame, shapes: Shapes) -> pd.Series:
    """The stated country; else that of the position."""
    countries = sites.country.astype(object)
    unstated = sites[sites.country == ""]
    if len(unstated):
        countries[unstated.index] = country_at(unstated.lon.to_numpy(), unstated.lat.to_numpy(), shapes)
    return countries


def _as_last_described(sites: pd.DataFrame, shapes: Shapes) -> pd.DataFrame:
    """E-PRTR corrects itself over the years, so all of a facility's rows take its last description."""
    reports = sites[(sites.activity != "") & sites.year.notna()]
    if reports.empty:
        return sites
    distinct = reports.sort_values(["year", "file"], kind="stable")
    last = distinct.drop_duplicates("facility", keep="last").set_index("facility")
    places = _best_positions(distinct.drop_duplicates(["facility", "lon", "lat"], keep="last"), shapes)
    is_in_eprtr = sites.activity != ""
    facility = sites.facility[is_in_eprtr]
    described = sites.copy()
    for column in ("name", "activity"):
        described.loc[is_in_eprtr, column] = facility.map(last[column])
    for column in ("lon", "lat"):
        described.loc[is_in_eprtr, column] = facility.map(places[column])
    return described


def _best_positions(positions: pd.DataFrame, shapes: Shapes) -> pd.DataFrame:
    """By facility: the last position in its own country; with none, the last that could be one."""
    lon = positions.lon.to_numpy()
    lat = positions.lat.to_numpy()
    is_possible = (np.abs(lat) <= 90) & np.isfinite(lon) & ((lon != 0) | (lat != 0))
    is_at_home = is_possible & is_near_country(lon, lat, positions.country.to_numpy(dtype=object), shapes)
    ranked = positions.assign(is_possible=is_possible, is_at_home=is_at_home)
    best_last = ranked.sort_values(["is_at_home", "is_possible"], kind="stable")
    return best_last.drop_duplicates("facility", keep="last").set_index("facility")


def _warn_of_moved(before: pd.DataFrame, after: pd.DataFrame) -> None:
    emits = before.kg > 0
    old = unit_vectors(before.lon[emits], before.lat[emits])
    new = unit_vectors(after.lon[emits], after.lat[emits])
    is_far = np.linalg.norm(new - old, axis=-1) * EARTH_RADIUS > _FAR_METRES
    if is_far.any():
        names = listed(after.name[emits][is_far], 5)
        warn(
            f"The coordinates of these facilities change by over 10 km, and their last are used in all years: {names}."
        )


def _with_nfr_sources(sites: pd.DataFrame, activities: Activities) -> pd.DataFrame:
    """A facility's source is the first code of its activity. One that is no longer a waste site is no landfill."""
    first_codes = {code: activities.of(code).codes[0] for code in set(sites.activity) - {""}}
    is_in_eprtr = sites.activity != ""
    is_landfill_row = is_in_eprtr & sites.year.isna() & (sites.pollutant == "")
    nfr_source = sites.activity.map(first_codes).replace(LANDFILL_CODE, LANDFILL)
    source = sites.source.mask(is_in_eprtr & ~is_landfill_row, nfr_source)
    is_repeat = sites.facility.where(is_landfill_row).duplicated(keep="last")
    is_void = is_landfill_row & (is_repeat | ~sites.activity.str.startswith(_WASTE_CHAPTER))
    return sites.assign(source=source)[~is_void]


def _counted_once(sites: pd.DataFrame) -> pd.DataFrame:
    """Of a release that stands in two files, that of the later file counts. A row with no year stands for all."""
    if sites.file.nunique() < 2:
        return sites
    release = [sites.facility, sites.substance, sites.pollutant == OTHER_POLLUTANT]  # a blank overrules no report
    last_of_year = sites.file.groupby([*release, sites.year], dropna=False).transform("max")
    last_undated = sites.file.where(sites.year.isna()).groupby(release).transform("max")
    last_of_all = sites.file.groupby(release).transform("max")
    is_overruled = (sites.file < last_of_year) | (sites.file < last_undated)
    is_overruled |= sites.year.isna() & (sites.file < last_of_all)
    repeated = sites.name[is_overruled & (sites.pollutant != OTHER_POLLUTANT)]
    if len(repeated):
        warn(f"These sites stand more than once, and only the file that is given last counts: {listed(repeated)}.")
    return sites[~is_overruled]


def _until_superseded(sites: pd.DataFrame) -> pd.DataFrame:
    """A report stands for later years only until the next of the same release, in whichever register that is."""
    if sites.file.nunique() < 2:
        return sites
    key = ["facility", "substance", "year"]
    reports = sites.loc[sites.kg.notna() & sites.year.notna(), key].drop_duplicates().sort_values("year")
    reports["until"] = reports.groupby(["facility", "substance"]).year.shift(-1) - 1
    until = sites[key].merge(reports, on=key, how="left").until
    return sites.assign(until=until.to_numpy())


def facilities_of(sites: pd.DataFrame, activities: Activities) -> pd.DataFrame:
    """One row for each facility that may be allocated mass, as it was last described. The row places nothing."""
    taking = [code for code in set(sites.activity) - {""} if activities.of(code).share > 0]
    emitters = sites.facility[sites.kg > 0]
    may_take = sites.activity.isin(taking) | sites.facility.isin(emitters)
    reports = sites[is_report(sites) & may_take]
    in_order = np.lexsort((reports.file, reports.year, reports.activity != ""))  # E-PRTR's description comes last
    last = reports.iloc[in_order].drop_duplicates("facility", keep="last")
    return last.assign(pollutant=OTHER_POLLUTANT, kg=np.nan, year=np.nan)


def warn_of_repeats(sites: pd.DataFrame) -> None:
    """Name the rows that look like copies of each other. So does a site in two registers."""
    if len(sites) < 2:
        return
    used = sites[(sites.pollutant != OTHER_POLLUTANT) & sites.lon.notna()]
    release = ["lon", "lat", "source", "pollutant"]
    is_repeated = used.duplicated([*release, "name", "year", "kg", "capacity"]) & (used.kg != 0)
    alike = used.groupby([*release, used.kg.isna()])
    is_repeated |= alike.register.transform("nunique") > 1
    if is_repeated.any():
        warn(f"These sites stand more than once, and each row counts: {listed(used.name[is_repeated])}.")
