"""Cut the ledger into terms, each of which has one place on the map and one congener profile."""

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import GNFR, SourceNames, codes_under, is_nfr_code
from gridpcb.core.arrays import Array, Floats, Texts
from gridpcb.schema.basis import How
from gridpcb.schema.columns import SPREAD, TERMS
from gridpcb.sites.allocation import Allocation, SiteDraw


def terms_of(allocation: Allocation, sites: pd.DataFrame, names: SourceNames) -> pd.DataFrame:
    profiles = sites.profile.to_numpy(dtype=object)
    blocks = [_spread_terms(allocation.zone_kg)]
    for number, draw in enumerate(allocation.draws):
        blocks.append(_site_terms(number, draw, profiles[draw.sites]))
    terms = pd.DataFrame()
    for name in blocks[0]:
        terms[name] = np.concatenate([block[name] for block in blocks])
    # A site's own source says more than that of the total it came out of, unless it is a whole sector.
    says_less = terms.source.isin(["", *GNFR])
    of_total = allocation.ledger.source.iloc[terms.row].set_axis(terms.index)
    source = terms.source.mask(says_less, of_total)
    process = _processes(source, of_total, names)
    return TERMS.conform(terms.assign(source=source, process=process, term=terms.index, mix=0))


def _processes(own: pd.Series, of_total: pd.Series, names: SourceNames) -> pd.Series:
    """A total with one NFR code says how it is released. In a wider one, a site that has a code says more."""
    evaporating = [name for name in own.unique() if names.evaporates(name)]
    coded = [name for name in own.unique() if codes_under(names.code(name))]
    single_codes = [name for name in of_total.unique() if is_nfr_code(names.code(name))]
    has_no_source = of_total == ""
    own_says_more = own.isin(evaporating) | has_no_source | (own.isin(coded) & ~of_total.isin(single_codes))
    return own.where(own_says_more, of_total)


def _spread_terms(zone_kg: Floats) -> dict[str, Array]:
    rows, zones = np.nonzero(zone_kg > 0)
    return {
        "row": rows,
        "kg": zone_kg[rows, zones],
        "draw": np.full(len(rows), SPREAD),
        "part": zones,
        "profile": np.full(len(rows), "", dtype=object),
        "source": np.full(len(rows), "", dtype=object),
        "is_at_sites": np.full(len(rows), False),
    }


def _site_terms(number: int, draw: SiteDraw, site_profiles: Texts) -> dict[str, Array]:
    """A term for each of a draw's ledger rows and each profile among its sites."""
    part_of_site, profiles = pd.factorize(site_profiles)
    kg_of_part = np.bincount(part_of_site, draw.kg)
    part = np.tile(np.arange(len(profiles)), len(draw.rows))
    return {
        "row": np.repeat(draw.rows, len(profiles)),
        "kg": np.outer(draw.parts, kg_of_part).ravel(),
        "draw": np.full(len(part), number),
        "part": part,
        "profile": profiles[part],
        "source": np.full(len(part), draw.source, dtype=object),
        "is_at_sites": np.full(len(part), How(draw.how[0]).counts_as_site),
    }
