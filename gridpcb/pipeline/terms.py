"""Cut the ledger into terms, each of which has one place on the map and one congener profile."""

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import GNFR
from gridpcb.core.arrays import Array, Floats, Texts
from gridpcb.schema.basis import How
from gridpcb.schema.columns import SPREAD, TERMS
from gridpcb.sites.allocation import Allocation, SiteDraw


def terms_of(allocation: Allocation, sites: pd.DataFrame) -> pd.DataFrame:
    profiles = sites.profile.to_numpy(dtype=object)
    blocks = [_spread_terms(allocation.zone_kg)]
    for number, draw in enumerate(allocation.draws):
        blocks.append(_site_terms(number, draw, profiles[draw.sites]))
    terms = pd.DataFrame()
    for name in blocks[0]:
        terms[name] = np.concatenate([block[name] for block in blocks])
    # A site's own source says more than that of the total it came out of, unless it is a whole sector.
    says_less = terms.source.isin(["", *GNFR])
    source = terms.source.mask(says_less, allocation.ledger.source.to_numpy()[terms.row])
    return TERMS.conform(terms.assign(source=source, term=terms.index, mix=0))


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
