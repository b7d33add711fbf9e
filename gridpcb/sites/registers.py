"""Work out which rows of a register are one facility, which years they stand for, and when each facility operates.

A facility's identifier, name or coordinates may change. Rows that plainly belong together form a *record*. Two records
are one facility if they lie close together, look alike, and never stand in the same year of the same file.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import EQUIPMENT_CODE, GNFR, LANDFILL, LANDFILL_CODE, nfr_code, source_key
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Array, Integers, Mask, unit_vectors
from gridpcb.core.errors import listed, warn
from gridpcb.readers.shapes import Shapes
from gridpcb.schema.columns import OTHER_POLLUTANT
from gridpcb.sites.locations import country_at, is_near_country
from gridpcb.spatial.projection import EARTH_RADIUS

# --- Years of a register


NO_YEAR = 0


@dataclass(frozen=True)
class RegisterYears:
    """Register years list, in order, the years for which each register reports emissions."""

    by_register: Mapping[int, list[int]]

    @classmethod
    def of(cls, sites: pd.DataFrame) -> "RegisterYears":
        """Return the years in which each register of a table of sites has a report."""
        reports = sites[is_report(sites)]
        by_register = {}
        for register, years in reports.groupby("register").year:
            by_register[register] = np.unique(years).astype(int).tolist()
        return cls(by_register)

    @property
    def every_year(self) -> list[int]:
        """Return the sorted years for which any register reports."""
        return sorted(set().union(*self.by_register.values()))

    def serving(self, register: int, year: int) -> int:
        """Return the register's latest year up to ``year``, whose reports stand for it, or NO_YEAR before its first."""
        known = self.by_register.get(register, [])
        earlier = bisect_right(known, year)
        if not earlier:
            return NO_YEAR
        return known[earlier - 1]

    def serving_each(self, registers: Integers, years: Integers) -> Integers:
        """Return the register year that stands for each year, shaped (sites, years), given each site's register."""
        distinct, place = np.unique(registers, return_inverse=True)
        serving = np.zeros((len(distinct), len(years)), int)
        for row, register in enumerate(distinct.tolist()):
            serving[row] = [self.serving(register, year) for year in years.tolist()]
        return serving[place]


def is_report(sites: pd.DataFrame) -> pd.Series:
    """Return which rows give an emission for one year, of a pollutant of the run or of another."""
    has_emission = sites.kg.notna() | (sites.pollutant == OTHER_POLLUTANT)
    return has_emission & sites.year.notna()


def in_years(sites: pd.DataFrame, register_years: RegisterYears, years: list[int]) -> pd.DataFrame:
    """Return the rows of the run's pollutants that count in some year of the run, if only by closing."""
    sites = sites[sites.pollutant != OTHER_POLLUTANT]
    is_wanted = ~is_report(sites) | (sites.gone_from <= max(years))
    for register in set(sites.register):
        serving = [register_years.serving(register, year) for year in years]
        is_wanted |= (sites.register == register) & sites.year.isin(serving)
    return sites[is_wanted]


def warn_of_gaps(sites: pd.DataFrame, register_years: RegisterYears, years: list[int]) -> None:
    """Warn of years that a register lacks, and of sites that drop out of it.

    This is for placement by population, where a site is placed only in the years that it reports.
    """
    reports = sites[is_report(sites) & (sites.kg > 0)]
    for register, known in register_years.by_register.items():
        serving = {year: register_years.serving(register, year) for year in years}
        _warn_of_missing_years(serving, first_known=known[0])
        _warn_of_vanished_sites(reports[reports.register == register], last_year=serving[years[-1]])


def _warn_of_missing_years(serving: Mapping[int, int], first_known: int) -> None:
    early = [year for year, served_by in serving.items() if served_by == NO_YEAR]
    if early:
        warn(f"The sites' emissions begin in {first_known}, so none is taken out of the totals of {listed(early, 4)}.")
    held = [year for year, served_by in serving.items() if served_by not in (NO_YEAR, year)]
    if held:
        warn(f"The sites have no emissions for {listed(held, 4)}: those of their last year before keep their part.")


def _warn_of_vanished_sites(reports: pd.DataFrame, last_year: int) -> None:
    earlier = reports.name[reports.year < last_year]
    vanished = earlier[~earlier.isin(reports.name[reports.year == last_year])]
    if len(vanished):
        warn(
            f"These sites have emissions in earlier years but none in {last_year}, so they are not placed then: "
            f"{listed(vanished, 4)}."
        )


def by_site(values: pd.Series) -> Array:
    """Return the values as a column shaped (sites, 1), which broadcasts against a row of years."""
    return values.to_numpy()[:, None]


def is_open(sites: pd.DataFrame, years: Integers, aftercare_years: int | Integers) -> Mask:
    """Return whether each site is open or within ``aftercare_years`` of closing, shaped (sites, years).

    A year of opening or closing that is not known sets no limit.
    """
    first = by_site(sites.opened)
    last = (sites.closed.to_numpy() + aftercare_years)[:, None]
    return ~((years < first) | (years > last))


def is_current(sites: pd.DataFrame, years: Integers) -> Mask:
    """Return whether each row is the one that describes its site in each year, shaped (sites, years).

    Of a site's rows for several years, that is the latest up to the year, or its first in the years before. A row with
    no year is always current.
    """
    is_undated = sites.year.isna()
    if is_undated.all():
        return np.ones((len(sites), len(years)), bool)
    same_site = [sites.id.where(sites.id != "", sites.name), sites.pollutant]
    first = by_site(sites.year.groupby(same_site).transform("min"))
    own_year = by_site(sites.year)
    up_to_year = pd.DataFrame(np.where(own_year <= years, own_year, np.nan), index=sites.index)
    latest = up_to_year.groupby(same_site).transform("max").to_numpy()
    return by_site(is_undated) | (own_year == np.where(np.isnan(latest), first, latest))


# --- Matching rows to facilities


# Our assumptions. A works may be a mile across; under another name, only the very same spot will do.
_METRES_WITH_SAME_NAME = 2000
_METRES_WITH_SAME_ACTIVITY = 200
_SHORTEST_TELLING_ID = 8  # characters
_SAME_REPORT = 0.01  # registers round to three digits
_NEIGHBOURS = 8
_UNDATED = 0
_VAGUE_SOURCES = ["", *GNFR]

Seen = set[tuple[int, float]]  # the files and years in which a record stands


def record_numbers(sites: pd.DataFrame) -> Integers:
    """Return the number of each row's record, found by identifier or else by name.

    E-PRTR's identifiers and names hold in all its files, and those of a plain table only within it. Where one of them
    stands for several sites in a year, their sources and positions tell them apart.
    """
    has_activity = sites.activity != ""
    has_id = sites.id != ""
    keys = pd.DataFrame(
        {
            "is_in_eprtr": has_activity,
            "file": sites.file.mask(has_activity, 0),
            "country": sites.country,
            "label": sites.id.where(has_id, sites.name),
        }
    )
    label = _numbered(keys)
    keys = pd.DataFrame({"label": label}, index=sites.index)
    release = keys.assign(file=sites.file, year=sites.year, substance=sites.substance)
    is_shared = release.duplicated(keep=False).groupby(label).transform("any")
    is_nameless = sites.name[~has_id].str.fullmatch(r"row \d+").reindex(sites.index, fill_value=False)
    needs_position = ~has_id & (is_shared | is_nameless)
    keys["source"] = sites.source.where(is_shared & ~has_activity)
    return _numbered(keys.assign(lon=sites.lon.where(needs_position), lat=sites.lat.where(needs_position)))


def _numbered(keys: pd.DataFrame) -> Integers:
    return keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()


def facility_numbers(sites: pd.DataFrame, record: Integers) -> Integers:
    """Return the number of each row's facility, which is the number of one of that facility's records."""
    rows = sites.assign(record=record)
    pairs = _lookalikes(rows)
    facility = np.arange(record.max() + 1)
    involved = rows.loc[rows.record.isin([*pairs.record_a, *pairs.record_b]), ["record", "activity", "file", "year"]]
    seen_in = _files_and_years(involved)
    members = {number: [number] for number in involved.record.unique()}
    for a, b, is_doubtful in zip(pairs.record_a, pairs.record_b, pairs.is_doubtful, strict=True):
        kept = facility[a]
        joining = facility[b]
        if kept != joining and _may_be_one(seen_in[kept], seen_in[joining], is_doubtful):
            seen_in[kept] |= seen_in.pop(joining)
            facility[members[joining]] = kept
            members[kept] += members.pop(joining)
    return facility[record]


def _may_be_one(first: Seen, second: Seen, is_doubtful: bool) -> bool:
    """Return whether two records may be one facility, which needs them never to stand in the same file and year.

    A doubtful pair must follow each other in time, so that joining them drops no row.
    """
    if not is_doubtful:
        return first.isdisjoint(second)
    first_years = {year for _, year in first}
    second_years = {year for _, year in second}
    return first_years.isdisjoint(second_years) and _UNDATED not in first_years | second_years


def _files_and_years(rows: pd.DataFrame) -> dict[int, Seen]:
    """Return the files and years in which each record stands.

    The row that makes an E-PRTR facility a landfill has no year, and says nothing of this.
    """
    seen_in: dict[int, Seen] = {number: set() for number in rows.record.unique()}
    stated = rows[(rows.activity == "") | rows.year.notna()]
    entries = stated[["record", "file", "year"]].fillna({"year": _UNDATED}).drop_duplicates()
    for number, file, year in entries.itertuples(index=False):
        seen_in[number].add((file, year))
    return seen_in


def _lookalikes(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs of records that may be one facility, the likeliest first."""
    is_somewhere = rows.lon.notna() & rows.lat.notna() & ((rows.lon != 0) | (rows.lat != 0))
    places = rows.loc[is_somewhere, ["record", "lon", "lat", "country", "id", "name", "source", "activity"]]
    near = _neighbours(places.drop_duplicates(["record", "lon", "lat", "name", "source"]))
    pairs = pd.concat([near, _with_one_id(rows)], ignore_index=True)
    pairs = pairs[pairs.country_a == pairs.country_b]
    has_same_name = np.equal(list(map(folded, pairs.name_a)), list(map(folded, pairs.name_b))).astype(bool)
    has_same_id = (pairs.id_a == pairs.id_b) & (pairs.id_a != "")
    are_in_eprtr = (pairs.activity_a != "") & (pairs.activity_b != "")
    has_same_source = are_in_eprtr | _have_same_source(pairs)
    has_same_activity = has_same_source & (pairs.activity_a.str[:4] == pairs.activity_b.str[:4])
    is_same_spot = pairs.metres <= _METRES_WITH_SAME_ACTIVITY
    is_alike = (has_same_name & has_same_source) | (has_same_activity & is_same_spot)
    is_certain = has_same_source & (has_same_id | (is_same_spot & _have_a_report_in_common(pairs, rows)))
    pairs = pairs.assign(
        is_uncertain=~is_certain, is_renamed=~has_same_name, is_doubtful=~(has_same_name | are_in_eprtr | is_certain)
    )
    return pairs[is_alike | is_certain].sort_values(["is_uncertain", "is_renamed", "metres"], kind="stable")


def _with_one_id(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs of records of different files that have one identifier, as ``_neighbours`` gives pairs.

    A short one, such as 1, may stand in any list, so those records must also lie within reach, or have no position.
    """
    columns = ["record", "lon", "lat", "country", "id", "name", "source", "activity", "file"]
    records = rows.loc[(rows.id != "") & (rows.file.nunique() > 1), columns].drop_duplicates("record", keep="last")
    pairs = records.add_suffix("_a").merge(records.add_suffix("_b"), left_on="id_a", right_on="id_b")
    pairs = pairs[pairs.file_a < pairs.file_b]
    chord = unit_vectors(pairs.lon_a, pairs.lat_a) - unit_vectors(pairs.lon_b, pairs.lat_b)
    pairs = pairs.assign(metres=np.linalg.norm(chord, axis=-1) * EARTH_RADIUS)
    is_far = pairs.metres > _METRES_WITH_SAME_NAME
    return pairs[~is_far | (pairs.id_a.str.len() >= _SHORTEST_TELLING_ID)]


def _have_a_report_in_common(pairs: pd.DataFrame, rows: pd.DataFrame) -> Mask:
    """Return whether the two records of each pair give the same emission for one year, in different files."""
    if rows.file.nunique() < 2:
        return np.zeros(len(pairs), bool)
    reports = rows.loc[rows.kg > 0, ["record", "file", "year", "substance", "kg"]]
    both = pairs[["record_a", "record_b"]].reset_index(names="pair")
    both = both.merge(reports.rename(columns={"record": "record_a"}))
    both = both.merge(reports.rename(columns={"record": "record_b"}), on=["record_b", "year", "substance"])
    is_same = (both.file_x != both.file_y) & np.isclose(both.kg_x, both.kg_y, rtol=_SAME_REPORT, atol=0)
    return pairs.index.isin(both.pair[is_same])


def _neighbours(places: pd.DataFrame) -> pd.DataFrame:
    """Return each place (columns ending in _a) with those of other records near it (_b), and the ``metres`` between."""
    from scipy.spatial import KDTree

    points = unit_vectors(places.lon.to_numpy(), places.lat.to_numpy())
    reach = _METRES_WITH_SAME_NAME / EARTH_RADIUS
    chord, nearest = KDTree(points).query(points, k=_NEIGHBOURS, distance_upper_bound=reach)
    record = np.append(places.record, -1)  # the tree gives the position after the last where it finds nothing
    a, rank = np.nonzero(np.isfinite(chord) & (record[nearest] != record[:-1, None]))
    first = places.iloc[a].add_suffix("_a").reset_index(drop=True)
    second = places.iloc[nearest[a, rank]].add_suffix("_b").reset_index(drop=True)
    return pd.concat([first, second], axis=1).assign(metres=chord[a, rank] * EARTH_RADIUS)


def _have_same_source(pairs: pd.DataFrame) -> pd.Series:
    """Return whether the two sites of each pair count as having the same source.

    A site of a plain table may be a facility of E-PRTR whatever its source, unless that is its equipment. The same
    holds for one whose source is a whole sector, or is not given, beside one with the same identifier.
    """
    has_same_key = pairs.source_a.map(source_key) == pairs.source_b.map(source_key)
    is_one_vague = pairs.source_a.isin(_VAGUE_SOURCES) | pairs.source_b.isin(_VAGUE_SOURCES)
    is_vague_twin = is_one_vague & (pairs.id_a == pairs.id_b) & (pairs.id_a != "")
    is_one_in_eprtr = (pairs.activity_a != "") | (pairs.activity_b != "")
    is_equipment = (pairs.source_a.map(nfr_code) == EQUIPMENT_CODE) | (pairs.source_b.map(nfr_code) == EQUIPMENT_CODE)
    return has_same_key | ((is_one_in_eprtr | is_vague_twin) & ~is_equipment)


# --- Consolidation


_FAR_METRES = 10_000  # about a cell of the default grid
_WASTE_CHAPTER = "5"


def consolidate(sites: pd.DataFrame, shapes: Shapes, activities: Activities, countries: list[str]) -> pd.DataFrame:
    """Return the sites with their ``facility`` numbers, and with ``register`` numbers of each country's own.

    In these registers a facility counts once, and has one place and one activity. Undated rows of a single file come
    back unchanged.

    ``countries`` are those that the run names, if any, and limit only the warning of moved facilities. The sites of all
    countries stay, since facilities are weighted against them all.
    """
    has_nothing_to_match = sites.year.isna().all() and sites.file.nunique() < 2
    if has_nothing_to_match:
        return sites
    at_home = sites.assign(country=_home_countries(sites, shapes))
    facility = facility_numbers(at_home, record_numbers(at_home))
    layout = sites.register.mask(sites.activity != "", -1)  # all of E-PRTR's layouts are one register
    sites = sites.assign(facility=facility, register=at_home.groupby([layout, "country"]).ngroup())
    described = _as_last_described(sites, shapes)
    is_told = sites.kg > 0
    if countries:
        is_told &= at_home.country.isin(countries)
    _warn_of_moved(sites[is_told], described[is_told])
    sites = _with_nfr_sources(described, activities)
    return _until_superseded(_counted_once(sites))


def _home_countries(sites: pd.DataFrame, shapes: Shapes) -> pd.Series:
    """Return each site's stated country, or else that of its position."""
    countries = sites.country.astype(object)
    unstated = sites[sites.country == ""]
    if len(unstated):
        countries[unstated.index] = country_at(unstated.lon.to_numpy(), unstated.lat.to_numpy(), shapes)
    return countries


def _as_last_described(sites: pd.DataFrame, shapes: Shapes) -> pd.DataFrame:
    """Return the sites with each E-PRTR facility as last described, since E-PRTR corrects itself over the years.

    That description also serves the facility's rows in another file, if those give no more than its sector.
    """
    is_in_eprtr = sites.activity != ""
    description = ["facility", "year", "file", "country", "name", "activity", "lon", "lat"]
    reports = sites.loc[is_in_eprtr & sites.year.notna(), description]
    if reports.empty:
        return sites
    distinct = reports.sort_values(["year", "file"], kind="stable")
    last = distinct.drop_duplicates("facility", keep="last").set_index("facility")
    places = _best_positions(distinct.drop_duplicates(["facility", "lon", "lat"], keep="last"), shapes)
    is_in_eprtr |= sites.facility.isin(last.index) & sites.source.isin(_VAGUE_SOURCES) & sites.kg.notna()
    latest = {"name": last.name, "activity": last.activity, "lon": places.lon, "lat": places.lat}
    return sites.assign(
        **{name: sites[name].mask(is_in_eprtr, sites.facility.map(values)) for name, values in latest.items()}
    )


def _best_positions(positions: pd.DataFrame, shapes: Shapes) -> pd.DataFrame:
    """Return each facility's last position in its own country or, with none there, the last that could be one."""
    lon = positions.lon.to_numpy()
    lat = positions.lat.to_numpy()
    is_possible = (np.abs(lat) <= 90) & np.isfinite(lon) & ((lon != 0) | (lat != 0))
    is_at_home = is_possible & is_near_country(lon, lat, positions.country.to_numpy(dtype=object), shapes)
    ranked = positions.assign(is_possible=is_possible, is_at_home=is_at_home)
    best_last = ranked.sort_values(["is_at_home", "is_possible"], kind="stable")
    return best_last.drop_duplicates("facility", keep="last").set_index("facility")


def _warn_of_moved(before: pd.DataFrame, after: pd.DataFrame) -> None:
    old = unit_vectors(before.lon, before.lat)
    new = unit_vectors(after.lon, after.lat)
    is_far = np.linalg.norm(new - old, axis=-1) * EARTH_RADIUS > _FAR_METRES
    if is_far.any():
        names = listed(after.name[is_far], 5)
        warn(
            f"The coordinates of these facilities change by over 10 km, and their last are used in all years: {names}."
        )


def _with_nfr_sources(sites: pd.DataFrame, activities: Activities) -> pd.DataFrame:
    """Return the sites with the first NFR code of each facility's activity as its source.

    A facility that is no longer a waste site loses the row that makes it a landfill.
    """
    number, codes = pd.factorize(sites.activity)
    is_in_eprtr = (codes != "")[number]
    is_of_waste = codes.str.startswith(_WASTE_CHAPTER)[number]
    first_codes = pd.Series([code and activities.of(code).codes[0] for code in codes], dtype=object)
    nfr_source = first_codes.replace(LANDFILL_CODE, LANDFILL).to_numpy()[number]
    is_landfill_row = is_in_eprtr & sites.year.isna() & (sites.pollutant == "")
    source = sites.source.mask(is_in_eprtr & ~is_landfill_row, nfr_source)
    is_repeat = sites.facility.where(is_landfill_row).duplicated(keep="last")
    is_void = is_landfill_row & (is_repeat | ~is_of_waste)
    return sites.assign(source=source)[~is_void]


def _counted_once(sites: pd.DataFrame) -> pd.DataFrame:
    """Return the sites with each release counted once: where two files give it, the later file counts.

    A row with no year stands for all years.
    """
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
    """Return the sites with ``until``, the last year for which each report may stand.

    A report stands for later years only until the next of the same release, in whichever register that is.
    """
    if sites.file.nunique() < 2:
        return sites
    key = ["facility", "substance", "year"]
    reports = sites.loc[sites.kg.notna() & sites.year.notna(), key].drop_duplicates().sort_values("year")
    reports["until"] = reports.groupby(["facility", "substance"]).year.shift(-1) - 1
    until = sites[key].merge(reports, on=key, how="left").until
    return sites.assign(until=until.to_numpy())


def facilities_of(sites: pd.DataFrame, activities: Activities) -> pd.DataFrame:
    """Return a row for each facility that may be allocated mass, as it was last described. The row places nothing."""
    taking = [code for code in set(sites.activity) - {""} if activities.of(code).share > 0]
    emitters = sites.facility[sites.kg > 0]
    may_take = sites.activity.isin(taking) | sites.facility.isin(emitters)
    reports = sites[is_report(sites) & may_take]
    in_order = np.lexsort((reports.file, reports.year, reports.activity != ""))  # E-PRTR's description comes last
    is_last = ~reports.facility.iloc[in_order].duplicated(keep="last")
    last = reports.iloc[in_order[is_last]]
    return last.assign(pollutant=OTHER_POLLUTANT, kg=np.nan, year=np.nan, low=np.nan, high=np.nan)


def warn_of_repeats(sites: pd.DataFrame) -> None:
    """Warn of rows that look like copies of each other, as those of a site in two registers do."""
    if len(sites) < 2:
        return
    used = sites[(sites.pollutant != OTHER_POLLUTANT) & sites.lon.notna()]
    release = ["lon", "lat", "source", "pollutant"]
    is_repeated = used.duplicated([*release, "name", "year", "kg", "capacity"]) & (used.kg != 0)
    alike = used.groupby([*release, used.kg.isna()])
    is_repeated |= alike.register.transform("nunique") > 1
    if is_repeated.any():
        warn(f"These sites stand more than once, and each row counts: {listed(used.name[is_repeated])}.")


# --- Operating periods


def operating_periods(sites: pd.DataFrame, register_years: RegisterYears, patience: float) -> pd.DataFrame:
    """Return the ``first`` and ``last`` year in which the registers show each facility, indexed by facility.

    One that reports within ``patience`` years of an end of its register is taken to operate beyond that end too, so
    that year is infinite.
    """
    reports = sites[is_report(sites)]
    known = register_years.by_register
    register_first = reports.register.map({register: years[0] for register, years in known.items()})
    register_last = reports.register.map({register: years[-1] for register, years in known.items()})
    first = reports.year.mask(reports.year <= register_first + patience, -np.inf)
    last = reports.year.mask(reports.year >= register_last - patience, np.inf)
    return pd.DataFrame({"first": first.groupby(reports.facility).min(), "last": last.groupby(reports.facility).max()})


def warn_of_operating_periods(
    sites: pd.DataFrame, periods: pd.DataFrame, register_years: RegisterYears, years: list[int]
) -> None:
    """Warn where a run reaches beyond the registers, and of the emitters that are taken to have closed."""
    emitting = sites[is_report(sites) & (sites.pollutant != OTHER_POLLUTANT)]
    early = []
    late = []
    for register, country in emitting.groupby("register").country.first().items():
        known = register_years.by_register[register]
        if years[0] < known[0]:
            early.append(f"{country} {known[0]}".strip())
        if years[-1] > known[-1]:
            late.append(f"{country} {known[-1]}".strip())
    if early:
        warn(f"Before their register begins ({listed(early)}), sites report nothing, and are allocated their part.")
    if late:
        warn(f"After their register ends ({listed(late)}), the sites of its last year keep their part.")
    closed = emitting.name[(emitting.kg > 0) & (emitting.facility.map(periods["last"]) < years[-1])]
    if len(closed):
        warn(
            f"These sites left their register years before its end, and are taken to have closed: {listed(closed, 4)}."
        )
