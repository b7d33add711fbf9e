"""The congener mix of each term."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import PCB
from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.species.profiles import NO_PROFILE, CongenerProfiles


@dataclass(frozen=True, kw_only=True)
class Mixes:
    of_term: Integers  # a row of ``fractions``
    fractions: Floats  # by mix and congener
    used: list[str]  # the texts of the mixes that hold any PCB


def assign_mixes(terms: pd.DataFrame, ledger: pd.DataFrame, profiles: CongenerProfiles, names: SourceNames) -> Mixes:
    """A site's own profile comes first, then that of its total's row, then that of its source, then its total's."""
    row = terms.row.to_numpy()
    row_is_pcb = (ledger.pollutant == PCB).to_numpy()
    row_has_own = (ledger.profile != "").to_numpy()
    is_pcb = row_is_pcb[row]
    by_source = profiles.of_sources({*ledger.source[row_is_pcb], *terms.source[is_pcb]}, names)

    text_of_row = ledger.profile.where(row_has_own, ledger.source.map(by_source))
    text_of_row = text_of_row.where(row_is_pcb, NO_PROFILE).to_numpy(dtype=object)
    text_of_source = terms.source.map(by_source).to_numpy(dtype=object)
    has_own = is_pcb & (terms.profile != "").to_numpy()
    source_says_more = is_pcb & ~row_has_own[row] & (text_of_source != NO_PROFILE)
    choices = [terms.profile.to_numpy(dtype=object), text_of_source]
    text_of_term = np.select([has_own, source_says_more], choices, default=text_of_row[row])

    numbers, texts = pd.factorize(np.concatenate([text_of_term, text_of_row]))
    mix_of_term, mix_of_row = np.split(numbers, [len(terms)])
    mixes = Mixes(
        of_term=mix_of_term,
        fractions=np.array([profiles.mix(text) for text in texts]),
        used=list(pd.unique(text_of_term[is_pcb & (terms.kg > 0)])),
    )
    includes_sites = row_has_own[row] & np.isin(row, row[has_own])
    return _with_remainders(mixes, terms[includes_sites], has_own, mix_of_row)


def _with_remainders(mixes: Mixes, terms: pd.DataFrame, has_own: Mask, mix_of_row: Integers) -> Mixes:
    """A row with a mix of its own includes its sites. What is spread is what they leave of each congener."""
    of_term = mixes.of_term.copy()
    fractions = list(mixes.fractions)
    for row, own in terms.groupby("row"):
        sites = own[has_own[own.term]]
        others = own[~has_own[own.term]]
        in_row = own.kg.to_numpy().sum() * mixes.fractions[mix_of_row[row]]
        at_sites = sites.kg.to_numpy() @ mixes.fractions[of_term[sites.term]]
        rest = np.maximum(in_row - at_sites, 0)
        if len(others) and rest.any():
            of_term[others.term] = len(fractions)
            fractions.append(rest / rest.sum())
    return Mixes(of_term=of_term, fractions=np.array(fractions), used=mixes.used)
