"""A measure that misses would pass for a policy with no effect, so each name in it has to match."""

from collections.abc import Iterator

import pandas as pd

from gridpcb.codes.pollutants import pollutant_key
from gridpcb.codes.sectors import codes_of_group, codes_under, nfr_code, official_sector, source_name
from gridpcb.core.arrays import Mask
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.measures.cuts import Cut
from gridpcb.measures.matching import Matcher
from gridpcb.schema.columns import NO_SITE


def check_match(cut: Cut, matcher: Matcher, portions: pd.DataFrame, is_taken: Mask) -> None:
    """Refuse a measure that matches nothing, and warn of one that takes less, or more, than the user may think."""
    misses = [
        *_missing_countries_and_pollutants(cut, matcher),
        *_missing_sources(cut, matcher, portions),
        *_missing_sites(cut, matcher, portions),
    ]
    is_empty = not is_taken.any() and (cut.is_local or not matcher.rows(cut).any())
    if is_empty and not misses:
        misses = [_why_nothing(cut)]
    if misses:
        raise InputError(*(f"The measure {cut.label!r} matches nothing: {miss}" for miss in misses))
    _warn_of_wider_totals(cut, matcher)
    _warn_of_namesakes(cut, matcher, portions[is_taken])


def _missing_countries_and_pollutants(cut: Cut, matcher: Matcher) -> Iterator[str]:
    countries = sorted(set(matcher.ledger.country))
    for code in sorted(cut.scope.countries.difference(countries)):
        yield f"this run has no total for {code}. Choose from {listed(countries, 20)}."
    pollutants = sorted(set(matcher.ledger.pollutant))
    for name in cut.block.pollutant:
        if pollutant_key(name) not in map(pollutant_key, pollutants):
            yield f"this run has no {name}.{suggestion(name, pollutants)} Choose from {listed(pollutants)}."


def _missing_sources(cut: Cut, matcher: Matcher, portions: pd.DataFrame) -> Iterator[str]:
    sources = sorted({*matcher.ledger.source.unique(), *portions.source.unique()} - {""})
    known = {key for source in sources for key in matcher.names.ancestry(source)}
    for name in cut.block.source:
        if not known.isdisjoint(matcher.names.spellings(name)):
            continue
        wider = _wider_sources(name, matcher.ledger.source, matcher)
        if not sources:
            yield f"the totals name no source. Leave out the source {name!r}, or give totals by source."
        elif wider:
            yield f"{name} is only a part of {listed(map(repr, wider))}. Cut that whole, or give {name} a total."
        else:
            yield f"this run has no source {name!r}.{suggestion(name, sources)} Choose from {listed(sources, 12)}."


def _wider_sources(name: str, sources: pd.Series, matcher: Matcher) -> list[str]:
    """Those that hold some of a named source, and other things too."""
    names = matcher.names
    codes = codes_of_group(nfr_code(source_name(names.translated(name))))
    wider = []
    for source in sources.unique():
        is_whole_match = not names.spellings(name).isdisjoint(names.ancestry(source))
        held = codes_under(names.code(source))
        is_sibling = len(held) == 1 and not official_sector(source)  # as fragmentisers are of capacitors, within 2K
        may_hold = source == "" or bool(codes & held and not is_sibling)
        if may_hold and not is_whole_match:
            wider.append(source)
    return wider


def _missing_sites(cut: Cut, matcher: Matcher, portions: pd.DataFrame) -> Iterator[str]:
    if not cut.block.site:
        return
    emitting = matcher.sites.loc[portions.site[portions.site != NO_SITE].unique()]
    for name in cut.block.site:
        if matcher.sites_named([name]).isin(emitting.index).any():
            continue
        if matcher.is_listed(name):
            yield f"the site {name!r} is listed, but emits nothing. Check the run's countries, years and pollutants."
            continue
        names = emitting.name.unique()
        holding = [other for other in names if name.casefold() in other.casefold()]
        hint = suggestion(name, names)
        if holding:
            hint = f" Did you mean {listed(map(repr, holding), 4)}?"
        yield f"no site named {name!r} emits in this run.{hint} A result's table of sites has their names."


def _why_nothing(cut: Cut) -> str:
    if cut.area is not None:
        return "nothing that it names is emitted within its area. Check the area; a box is west,south,east,north."
    return "the run has each thing that it names, but not all together. Name fewer."


def _warn_of_wider_totals(cut: Cut, matcher: Matcher) -> None:
    if cut.block.site:
        return
    rows = matcher.ledger[matcher.rows_of_any_source(cut) & ~matcher.rows(cut) & (matcher.ledger.spread_kg > 0)]
    for name in cut.block.source:
        uncut = rows[rows.source.isin(_wider_sources(name, rows.source, matcher))]
        if len(uncut):
            cases = listed((uncut.country + " " + uncut.pollutant + " " + uncut.source).str.strip())
            warn(f"These totals may hold {name} among other things, and {cut.label!r} cannot cut it there: {cases}.")


def _warn_of_namesakes(cut: Cut, matcher: Matcher, taken: pd.DataFrame) -> None:
    for name in cut.block.site:
        sites = matcher.sites.loc[matcher.sites_named([name]).intersection(taken.site.unique())]
        places = len(sites.drop_duplicates(["lon", "lat"]))
        if places > 1:
            warn(f"{places} sites are named {name!r}, and {cut.label!r} takes them all. Give an id to take one.")
