"""Split mercury into its elemental, divalent and particulate forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import pandas as pd

from gridpcb.codes.pollutants import HG
from gridpcb.codes.sectors import SourceNames, codes_under, official_sector
from gridpcb.core.errors import listed, warn
from gridpcb.core.files import shipped_table
from gridpcb.profiles.congeners import STANDARD_NAME
from gridpcb.scenario import Forms, Scenario
from gridpcb.schema.variables import OutputVariable

FORMS = {
    "hg0": ("elemental", "gaseous_elemental_mercury"),
    "hg2": ("divalent", "gaseous_divalent_mercury"),
    "hgp": ("particulate", "mercury_dry_aerosol_particles"),
}
_ELEMENTAL = Forms(elemental=1)
_BY_SECTOR = (
    "Fractions from US EPA SPECIATE 5.1, with products and landfills elemental. Which source takes which is our "
    "assumption."
)


@dataclass(frozen=True, kw_only=True)
class MercurySplit:
    """A mercury split says where each source's fractions of the three forms come from."""

    given: Mapping[str, Forms]  # the user's, by source
    is_by_sector: bool  # for the other sources; if not, they are elemental

    @classmethod
    def of(cls, scenario: Scenario) -> "MercurySplit":
        """Return the split that a scenario's keys ``hg_forms`` and ``hg_split`` ask for."""
        return cls(given=scenario.hg_forms, is_by_sector=scenario.hg_split == "sector")


def mercury_variables(
    components: pd.DataFrame, annual_totals: pd.DataFrame, split: MercurySplit, names: SourceNames
) -> list[OutputVariable]:
    """Return the output variables hg0, hg2 and hgp, each with its fraction of every component.

    The user's fractions come first, then the published ones if the split is by sector. Any other mercury is taken to be
    elemental, with a warning.
    """
    is_mercury = (annual_totals.pollutant == HG).to_numpy()[components.row]
    given = names.look_up(split.given, components.source[is_mercury].unique(), "hg_forms")
    is_given = components.source.isin(list(given))
    processes = components.process[is_mercury & ~is_given].unique()
    published = {}
    if split.is_by_sector:
        published = _published_for(list(processes), names)
    comment = _comment(given, published, [name for name in processes if name not in published])
    assumed = dict.fromkeys(processes, _ELEMENTAL) | published
    variables = []
    for name, (form, standard_name) in FORMS.items():
        factor = _fractions(components.source, given, form).where(
            is_given, _fractions(components.process, assumed, form)
        )
        variable = OutputVariable(
            name=name,
            pollutant=HG,
            role="form",
            label=f"{form} mercury",
            by="component",
            factor=factor.to_numpy(float, na_value=0),
            extra={"standard_name": STANDARD_NAME.format(standard_name), "comment": comment},
        )
        variables.append(variable)
    return variables


def _fractions(sources: pd.Series, forms: Mapping[str, Forms], form: str) -> pd.Series:
    return sources.map({source: getattr(own, form) for source, own in forms.items()}).astype(float)


def _comment(given: Mapping[str, Forms], published: Mapping[str, Forms], unknown: list[str]) -> str:
    """Return what the output says of its fractions, and warn of mercury that is elemental for want of better."""
    sentences = []
    if given:
        sentences.append("Fractions as given by the user.")
    if published:
        sentences.append(_BY_SECTOR)
    if unknown:
        names = listed(source or "the whole total" for source in unknown)
        sentences.append(f"Mercury from {names} is taken to be all elemental. This is our assumption.")
        warn(f"{sentences[-1]} Give NFR codes in [sectors], or fractions by source in [hg_forms].")
    return " ".join(sentences)


def _published_for(sources: list[str], names: SourceNames) -> dict[str, Forms]:
    found = {source: _published_forms(source, names) for source in sources}
    return {source: forms for source, forms in found.items() if forms is not None}


def _published_forms(source: str, names: SourceNames) -> Forms | None:
    """Return the fractions of a source's NFR codes if they agree, else those of its sector, else None.

    A source that evaporates is all elemental.
    """
    if names.evaporates(source):
        return _ELEMENTAL
    table = _table()
    codes = codes_under(names.code(source))
    of_codes = [table.get(code) or table.get(official_sector(code) or "") for code in codes]
    if of_codes and all(forms == of_codes[0] for forms in of_codes):
        return of_codes[0]
    return table.get(names.common_sector(source) or "")


@cache
def _table() -> dict[str, Forms]:
    """Return the shipped fractions of the forms, by NFR code and by GNFR sector."""
    table: dict[str, Forms] = {}
    for row in shipped_table("hg_forms.csv").itertuples():
        forms = Forms(elemental=row.elemental, divalent=row.divalent, particulate=row.particulate)
        table |= dict.fromkeys(row.our_mapping.split(), forms)
    return table
