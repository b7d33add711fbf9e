"""Cut the ledger into terms, each of which has one place on the map, one congener profile and one height."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import GNFR, SourceNames, codes_under, is_nfr_code
from gridpcb.core.arrays import Array, Floats, Integers, Mask, Texts
from gridpcb.heights.assigning import stack_ranges
from gridpcb.schema.columns import SPREAD, TERMS, How
from gridpcb.sites.allocation import Allocation, SiteDraw


@dataclass(frozen=True, kw_only=True)
class SiteKinds:
    """Sites of one kind can share a term. The other arrays are by site too."""

    kind: Integers
    profile: Texts
    has_stack: Mask
    stack_bottom: Floats
    stack_top: Floats

    @classmethod
    def of(cls, sites: pd.DataFrame, with_heights: bool) -> "SiteKinds":
        bottom, top = stack_ranges(sites)
        has_stack = bottom >= 0
        profile = sites.profile.to_numpy(dtype=object)
        if with_heights:
            keys = pd.DataFrame({"profile": profile, "bottom": bottom, "top": top})
            kind = keys.groupby(list(keys), dropna=False).ngroup().to_numpy(int)
        else:
            bottom = top = np.full(len(sites), np.nan)
            kind, _ = pd.factorize(profile, sort=True, use_na_sentinel=False)
        return cls(kind=kind, profile=profile, has_stack=has_stack, stack_bottom=bottom, stack_top=top)

    def parts(self, draw: SiteDraw) -> Integers:
        """The part of a draw that each of its sites belongs to, numbered from 0."""
        kind = self.kind[draw.sites]
        if kind.min() == kind.max():
            return np.zeros(len(kind), int)
        part, _ = pd.factorize(kind)
        return part


def terms_of(allocation: Allocation, kinds: SiteKinds, names: SourceNames) -> pd.DataFrame:
    blocks = [_spread_terms(allocation.zone_kg)]
    for number, draw in enumerate(allocation.draws):
        blocks.append(_site_terms(number, draw, kinds))
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    terms = pd.DataFrame(columns, copy=False)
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
        "has_stack": np.full(len(rows), False),
        "stack_bottom": np.full(len(rows), np.nan),
        "stack_top": np.full(len(rows), np.nan),
        "is_at_sites": np.full(len(rows), False),
    }


def _site_terms(number: int, draw: SiteDraw, kinds: SiteKinds) -> dict[str, Array]:
    """A term for each of a draw's ledger rows and each kind among its sites."""
    part_of_site = kinds.parts(draw)
    kg_of_part = np.bincount(part_of_site, draw.kg)
    part = np.tile(np.arange(len(kg_of_part)), len(draw.rows))
    example = np.zeros(len(kg_of_part), int)
    example[part_of_site] = draw.sites
    site = example[part]
    return {
        "row": np.repeat(draw.rows, len(kg_of_part)),
        "kg": np.outer(draw.parts, kg_of_part).ravel(),
        "draw": np.full(len(part), number),
        "part": part,
        "profile": kinds.profile[site],
        "has_stack": np.bincount(part_of_site, kinds.has_stack[draw.sites])[part] > 0,
        "stack_bottom": kinds.stack_bottom[site],
        "stack_top": kinds.stack_top[site],
        "source": np.full(len(part), draw.source, dtype=object),
        "is_at_sites": np.full(len(part), How(draw.how[0]).counts_as_site),
    }
