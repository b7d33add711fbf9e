"""Name a plot's flux, sources and countries in plain words."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.decomposition import COUNTRIES
from gridpcb.analysis.datasets.layout import flux_of
from gridpcb.analysis.datasets.mass import rows_of_flux
from gridpcb.analysis.status import DataStatus
from gridpcb.codes.sectors import EQUIPMENT_CODE, official_sector, plain_name
from gridpcb.schema.status import budget_with_status

INDUSTRY = "B_Industry"
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class PlotData:
    """Plot data wraps one Dataset in the standard layout, from which any number of plots may be drawn."""

    dataset: xr.Dataset

    @cached_property
    def budget(self) -> pd.DataFrame | None:
        """Return the budget with its status, or None if the Dataset has no budget.

        It may be stale, and is meant for its names and status, which outlast arithmetic on the fluxes.
        """
        return budget_with_status(self.dataset)

    @property
    def countries(self) -> list[str]:
        """Return the codes of the selected countries, or an empty list for a whole result."""
        return chosen_countries(self.dataset)

    def flux(self, variable: str | None) -> xr.DataArray:
        """Return the flux that ``variable`` names or, by default, the first flux."""
        return flux_of(self.dataset, variable)

    def status(self, flux: xr.DataArray) -> DataStatus:
        """Return the status of the totals behind a flux; without a budget, that of its whole pollutant."""
        if self.budget is None:
            return DataStatus.of(self.dataset).for_pollutant(flux.attrs.get("pollutant"))
        return DataStatus.of_rows(rows_of_flux(self.budget, flux))

    def heading(self, flux: xr.DataArray) -> str:
        """Return a plot's heading for a flux, such as "emission of Hg from industry, Austria"."""
        text = str(flux.attrs.get("long_name", flux.name))
        if "source" in flux.attrs:
            text = text.replace(f"from {flux.attrs['source']}", f"from {self.source_of(flux)[1]}")
        return with_countries(text, self.countries)

    def source_of(self, flux: xr.DataArray) -> tuple[str, str]:
        """Return the source whose colour a flux takes, and its plain name.

        The output variable of industry also holds equipment, so it is named for whichever of the two emit.
        """
        if "source" not in flux.attrs:
            return "", plain_name("")
        source = flux.attrs["source"]
        if source != INDUSTRY:
            return source, plain_name(source)
        held = {EQUIPMENT_CODE, INDUSTRY}
        if self.budget is not None:
            rows = rows_of_flux(self.budget, flux)
            held = set(chart_sources(rows.source[rows.total_kg > 0]))
        if held == {EQUIPMENT_CODE}:
            return EQUIPMENT_CODE, plain_name(EQUIPMENT_CODE)
        if EQUIPMENT_CODE in held:
            return INDUSTRY, f"{plain_name(INDUSTRY)}, with {plain_name(EQUIPMENT_CODE)}"
        return INDUSTRY, plain_name(INDUSTRY)


def chart_sources(sources: pd.Series) -> pd.Series:
    """Return the sources as charts group them: NFR codes by GNFR sector, and other names as they are.

    Equipment stands apart, since no reader would look for it under industry.

    >>> chart_sources(pd.Series(["2K", "2C1", "kiln"])).tolist()
    ['2K', 'B_Industry', 'kiln']
    """
    groups = {name: official_sector(name) or name for name in sources.unique()}
    return sources.map(groups | {EQUIPMENT_CODE: EQUIPMENT_CODE})


def chosen_countries(dataset: xr.Dataset) -> list[str]:
    """Return the codes of the countries that a Dataset was restricted to, or an empty list for a whole result."""
    return [code for code in dataset.attrs.get(COUNTRIES, "").split(", ") if code]


def with_countries(text: str, codes: list[str]) -> str:
    """Return the text followed by the names of the countries, or by their codes if there are more than four.

    >>> with_countries("emission of Hg", ["AT", "CH"]), with_countries("emission of Hg", [])
    ('emission of Hg, Austria and Switzerland', 'emission of Hg')
    """
    if not codes:
        return text
    if len(codes) > _MOST_NAMED:
        return f"{text}, {in_words(codes)}"
    return f"{text}, {in_words(map(country_name, codes))}"


def country_name(code: str) -> str:
    """Return the name of the country with an ISO alpha-2 code. A code of the user's own shapes comes back as it is."""
    import pycountry

    country = pycountry.countries.get(alpha_2=code)
    if country is None or country.alpha_2 != code:
        return code
    return getattr(country, "common_name", country.name)


def in_words(items: Iterable[str]) -> str:
    """Return one or more items as a list in English prose.

    >>> in_words("abc"), in_words("a")
    ('a, b and c', 'a')
    """
    *first, last = items
    if not first:
        return last
    return f"{', '.join(first)} and {last}"
