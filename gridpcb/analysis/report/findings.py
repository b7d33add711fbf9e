"""State what a result or a comparison shows in plain sentences, and group its warnings by topic."""

import re
from collections.abc import Callable

import pandas as pd

from gridpcb.analysis.labels import country_name, in_words
from gridpcb.analysis.status import GIVEN, MEANINGS, DataStatus
from gridpcb.codes.sectors import plain_name
from gridpcb.schema.status import Origin
from gridpcb.schema.tables import RESIDUE, percent, readable, ways_apart

# --- Findings


_MOST_NAMED = 3
_WAYS = {
    "reported_kg": "was reported at sites",
    "scaled_kg": "was scaled from what sites reported",
    "estimated_kg": "was estimated at sites by emission factors",
    "allocated_kg": "was allocated to plants that did not report it",
    "proxy_kg": "was spread by a proxy",
    "population_kg": "was spread by population",
    "background_kg": "comes from another gridded inventory",
    "unplaced_kg": "could not be placed",
}


def pollutant_findings(budget: pd.DataFrame, placement: pd.DataFrame | None, year: int) -> list[str]:
    """Return sentences on a pollutant's total in a year: its status, trend, main contributors and spatial allocation.

    ``budget`` and ``placement`` must hold one pollutant, in every year.
    """
    rows = budget[budget.year == year]
    status = DataStatus.of_rows(budget)
    pollutant = budget.pollutant.iloc[0]
    if not rows.total_kg.sum():
        return [f"The result holds no {pollutant} in {year}.", *filter(None, [_firmness(budget, status, year)])]
    sentences = [
        _total(rows, pollutant, year),
        status.caveat([year]),
        _firmness(budget, status, year),
        _trend(budget, status, year),
        _largest_contributors(rows, "source", name_with_code, "The largest sources are", "All of it is from"),
        _largest_contributors(rows, "country", country_name, "The countries that emit the most are", ""),
        _outside(rows),
        _unknown(rows),
    ]
    if placement is not None:
        sentences += _placing(placement[placement.year == year])
    return [sentence for sentence in sentences if sentence]


def name_with_code(source: str) -> str:
    """Return a source's plain name, followed by its code in brackets where the two differ.

    >>> name_with_code("2K"), name_with_code("kiln")
    ('equipment and products (2K)', 'kiln')
    """
    name = plain_name(source)
    if name == source or not source:
        return name
    return f"{name} ({source})"


def _total(rows: pd.DataFrame, pollutant: str, year: int) -> str:
    countries = sorted(set(rows.country[rows.total_kg > 0]))
    who = f"{len(countries)} countries"
    if len(countries) <= _MOST_NAMED:
        who = in_words(map(country_name, countries))
    return f"In {year}, the emission of {pollutant} from {who} is {readable(rows.total_kg.sum())} kg."


def _firmness(budget: pd.DataFrame, status: DataStatus, year: int) -> str:
    """Return what it means that a year is projected or filled in, or "" if its totals are given."""
    kind = status.kind([year])
    if kind == GIVEN:
        return ""
    earlier = sorted(set(budget.year[budget.year < year]))
    given = [one for one, its_kind in zip(earlier, status.kinds(earlier), strict=True) if its_kind == GIVEN]
    if not given:
        return f"{MEANINGS[kind]}."
    kg = budget.total_kg[budget.year == given[-1]].sum()
    return f"{MEANINGS[kind]}. The run's last year with given totals is {given[-1]}: {readable(kg)} kg."


def _outside(rows: pd.DataFrame) -> str:
    part = rows.outside_kg.sum() / rows.total_kg.sum()
    if part < RESIDUE:
        return ""
    on_grid = readable(rows.area_kg.sum() + rows.sites_kg.sum())
    largest = rows.groupby("country").outside_kg.sum().idxmax()
    return (
        f"The map holds {on_grid} kg. The rest, {percent(part)}, lies outside the grid; "
        f"the largest part of that is from {country_name(largest)}."
    )


def _trend(budget: pd.DataFrame, status: DataStatus, year: int) -> str:
    """Return a sentence on the change since the run's first year, or "" if there is nothing to compare with.

    A country that joins the run later would pass for a rise, so only those with rows in both years count.
    """
    first = budget.year.min()
    kg = budget.groupby(["country", "year"]).total_kg.sum().unstack()
    both = kg[[first, year]].dropna()
    if first == year or not both[first].sum():
        return ""
    before = both[first].sum()
    change = _relative(both[year].sum() / before - 1)
    kind = status.kind([first])
    remarks = ", ".join(filter(None, [f"{readable(before)} kg", kind]))
    then = f"{first} ({remarks})"
    if len(both) < len(kg[[first, year]].dropna(how="all")):
        return f"For the countries that are in both years ({len(both)}), it is {change} in {then}."
    return f"It is {change} in {then}."


def _relative(change: float) -> str:
    if abs(change) < RESIDUE:
        return "the same as"
    if change < 0:
        return f"{percent(-change)} less than"
    return f"{percent(change)} more than"


def _largest_contributors(rows: pd.DataFrame, column: str, name: Callable[[str], str], several: str, one: str) -> str:
    """Return a sentence on the values of a column that emit the most.

    It opens with ``several`` or, if only one value emits, with ``one``. It is "" if that opening or value is empty.
    """
    kg = rows.groupby(column).total_kg.sum().sort_values(ascending=False)
    parts = kg[kg > 0] / kg.sum()
    if len(parts) > 1:
        named = [f"{name(key)}, {percent(part)}" for key, part in parts.head(_MOST_NAMED).items()]
        return f"{several}: {'; '.join(named)}."
    if one and parts.index[0]:
        return f"{one} {name(parts.index[0])}."
    return ""


def _unknown(rows: pd.DataFrame) -> str:
    count = (rows.origin == Origin.UNKNOWN).sum()
    if not count:
        return ""
    return f"Totals that are unknown (not estimated, or confidential) are not counted: {count} in this year."


def _placing(rows: pd.DataFrame) -> list[str]:
    """Return sentences on how the mass was placed, and on sites that are in no national total."""
    rows = ways_apart(rows)
    whole = rows.given_kg.sum() + rows.added_kg.sum()
    parts = {text: rows[column].sum() / whole for column, text in _WAYS.items()}
    ways = [f"{percent(part)} {text}" for text, part in parts.items() if part > RESIDUE]
    sentences = [f"Of the mass, {in_words(ways)}."]
    added = rows.added_kg.sum()
    if added > RESIDUE * whole:
        sentences.append(f"The total includes {readable(added)} kg from sites that are in no national total.")
    by_country = rows.groupby("country")[["given_kg", "added_kg"]].sum()
    only_sites = by_country.index[(by_country.given_kg == 0) & (by_country.added_kg > 0)]
    if len(only_sites):
        sentences.append(f"For {in_words(map(country_name, only_sites))}, those sites are all that is counted.")
    return sentences


def hotspot_findings(spots: pd.DataFrame, rate: str) -> list[str]:
    """Return a sentence on the first hotspot, if there is any. ``rate`` names the column in g per km2 a year."""
    if spots.empty:
        return []
    top = spots.iloc[0]
    return [
        f"The cell that emits the most for its area is near {top.town}: {readable(top[rate])} g per km² a year, "
        f"and {percent(top.share)} of the mass on the map."
    ]


def scenario_findings(avoided: pd.DataFrame, base: str, status: DataStatus) -> list[str]:
    """Return sentences that compare a scenario's emission of a pollutant with the base's.

    ``avoided`` must hold one scenario and pollutant, up to the report's year.
    """
    last = avoided.iloc[-1]
    kind = status.kind([last.year])
    when = str(last.year)
    if kind:
        when += f" ({kind})"
    opening = f"In {when}, {last.scenario} emits {readable(last.other_kg)} kg of {last.pollutant}"
    sentences = [f"{opening}, and {base} none."]
    if last.base_kg:
        change = _relative(last.other_kg / last.base_kg - 1)
        sentences = [f"{opening}: {change} {base} ({readable(last.base_kg)} kg)."]
    sentences += [_over_the_years(avoided), status.caveat([last.year])]
    if last.moved_kg > RESIDUE * last.base_kg:
        sentences.append(f"In that year, {readable(last.moved_kg)} kg is emitted in other cells than in {base}.")
    return [sentence for sentence in sentences if sentence]


def _over_the_years(avoided: pd.DataFrame) -> str:
    kg = avoided.cumulative_avoided_kg.iloc[-1]
    first, last = avoided.year.iloc[[0, -1]]
    if first == last or abs(kg) <= RESIDUE * avoided.base_kg.sum():
        return ""
    effect = f"avoids {readable(kg)} kg"
    if kg < 0:
        effect = f"adds {readable(-kg)} kg"
    if len(avoided) <= last - first:
        return f"From {first} to {last} it {effect}, with the years between those compared interpolated."
    return f"From {first} to {last} it {effect}."


def measure_findings(measures: pd.DataFrame, year: int) -> list[str]:
    """Return a sentence on the control measure that avoids the most, if at least two avoid any mass.

    ``measures`` must hold one scenario, pollutant and year.
    """
    avoiding = measures[measures.alone_kg.notna() & (measures.avoided_kg > 0)]
    if len(avoiding) < 2:
        return []
    top = avoiding.loc[avoiding.avoided_kg.idxmax()]
    return [f"The measure that avoids the most in {year} is “{top.measure}”: {readable(top.avoided_kg)} kg."]


# --- Warnings by topic


_OTHER = "Other"

# The first topic that fits is taken. Results store only the words, and those of earlier releases must be sorted too.
_TOPICS = {
    "Rough estimates": r"tier 1|no estimate",
    "Measures and declines": r"\bthe (measure|decline|phase-out)\b",
    "Sites and plants": r"\b(sites?|facilit\w+|registers?|landfills?|plants?)\b",
    "Congeners and forms of mercury": r"congener|profile|\bteq\b|speciat",
    "Where the mass was spread": r"raster|population|prox(y|ies)|shapes?\b|boundar|\bland\b",
    "National totals": r"\btotals?\b|given year|memo item",
    "Time and height": r"temperature|time zone|time factor|\bheights?\b",
}


def warnings_by_topic(warnings: list[str]) -> dict[str, list[str]]:
    """Return the warnings grouped by topic, with the shortest first in each group.

    >>> warnings_by_topic(["Something else.", "These sites have closed: A, B."])
    {'Sites and plants': ['These sites have closed: A, B.'], 'Other': ['Something else.']}
    """
    groups: dict[str, list[str]] = {topic: [] for topic in [*_TOPICS, _OTHER]}
    for text in sorted(warnings, key=len):  # or one long list would bury the rest
        groups[_topic(text)].append(text)
    return {topic: texts for topic, texts in groups.items() if texts}


def _topic(warning: str) -> str:
    """Return the topic of the first colon-separated part of a warning that fits one.

    Lists of names, which could hold any word, follow a colon. So may a warning's own words, after a file's name.
    """
    for part in warning.split(": "):
        words = re.sub(r"\S*[/\\]\S*|\S+\.\w+", "", part)
        for topic, pattern in _TOPICS.items():
            if re.search(pattern, words, re.IGNORECASE):
                return topic
    return _OTHER
