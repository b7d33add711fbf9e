"""What the page shows of one result, and what it has to say about that."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.approximation import NO_MAKE_UP, approximate_make_up
from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.contents import additive_names, grid_of, named, require_fluxes
from gridpcb.analysis.datasets.fields import Span
from gridpcb.analysis.datasets.make_ups import COUNTRIES, make_up_for
from gridpcb.analysis.datasets.normalise import require_steps_within_years, standard
from gridpcb.analysis.explorer.factors import Factors, factors_of_make_up
from gridpcb.analysis.standing import Standing
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.gridded.decomposition import MakeUp
from gridpcb.spatial.grid import Grid

_NO_PERCENTILES = "The percentiles of this result are not shown. 'gridpcb plot --variable' draws them."


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    name: str
    grid: Grid
    factors: Factors
    titles: dict[str, str]  # by variable
    standings: dict[str, Standing]  # by variable
    spans: dict[int, Span]  # by year, for all that were asked for
    notes: list[str]

    def with_every(self, stride: int) -> "Scene":
        """With one year in ``stride``, counted back from the last."""
        years = sorted(self.factors.years[::-stride])
        return replace(self, factors=self.factors.in_years(years))


def scene_of(dataset: xr.Dataset, name: str, years: list[int] | None, most_values: int) -> Scene:
    """``most_values`` limits what is read of a result with no make-up."""
    variables = _variables(dataset, name)
    tidy = standard(without_stale_tables(dataset))
    require_steps_within_years(tidy)
    years = _years(tidy, name, years)
    notes = _notes(dataset)
    make_up = make_up_for(dataset, variables)
    shown = years
    if make_up is None:
        warn(f"{name}: {NO_MAKE_UP}")
        notes.append(NO_MAKE_UP)
        make_up = _from_maps(tidy, variables, years, most_values)
        shown = sorted(set(make_up.terms.year.tolist()))
    standing = Standing.of(tidy)
    return Scene(
        name=name,
        grid=grid_of(tidy),
        factors=factors_of_make_up(make_up, tidy, variables, shown),
        titles={variable: _title(tidy[variable]) for variable in variables},
        standings={variable: standing.for_pollutant(tidy[variable].attrs.get("pollutant")) for variable in variables},
        spans={year: Span.of(tidy, year) for year in years},
        notes=notes,
    )


def _from_maps(tidy: xr.Dataset, variables: list[str], years: list[int], most_values: int) -> MakeUp:
    """Return a make-up of as many years as ``most_values`` has room for, and at least the last. No other is read."""
    make_up = approximate_make_up(tidy, variables, years[-1:])
    shown = _ends_first(years)[: most_values // max(make_up.spread_shares.nnz, 1)]
    if len(shown) > 1:
        make_up = approximate_make_up(tidy, variables, sorted(shown))
    below_zero = make_up.terms.flux[make_up.terms.share_row.isin((make_up.cell_shares < 0).nonzero()[0])]
    if len(below_zero):
        raise InputError(
            f"{below_zero.iloc[0]} is below 0 in places. Give the runs themselves; the page shows their change."
        )
    return make_up


def _ends_first(years: list[int]) -> list[int]:
    """The last, the first, and then always the one that lies furthest from those.

    >>> _ends_first([2000, 2001, 2002, 2003, 2004])
    [2004, 2000, 2002, 2001, 2003]
    """
    ordered = [years[-1]]
    while len(ordered) < len(years):
        gaps = np.abs(np.subtract.outer(years, ordered)).min(axis=1)
        ordered.append(years[gaps.argmax()])
    return ordered


def _notes(dataset: xr.Dataset) -> list[str]:
    notes = []
    if COUNTRIES in dataset.attrs:
        notes.append(f"Only the mass of {dataset.attrs[COUNTRIES]} is shown.")
    if named(dataset, "percentile"):
        notes.append(_NO_PERCENTILES)
    return notes


def _variables(dataset: xr.Dataset, name: str) -> list[str]:
    """A total's sources are left to the page's own selector."""
    require_fluxes(dataset)
    if named(dataset, "difference"):
        raise InputError(
            f"{name} is a comparison. Give the runs themselves, the base first; the page shows the change."
        )
    pollutants = [dataset[total].attrs.get("pollutant") for total in named(dataset, "total")]
    sources = [source for pollutant in pollutants for source in named(dataset, "source", pollutant)]
    variables = [variable for variable in additive_names(dataset) if variable not in sources]
    if not variables:
        raise InputError(f"{name} holds only percentiles, which have no parts. Draw them with 'gridpcb plot'.")
    return variables


def _years(tidy: xr.Dataset, name: str, asked: list[int] | None) -> list[int]:
    held = [int(year) for year in Span.of(tidy, None).years]
    if asked is None:
        return held
    years = [year for year in held if year in asked]
    if not years:
        raise InputError(f"{name} has none of the years {listed(asked)}. Choose from {listed(held, most=20)}.")
    return years


def _title(flux: xr.DataArray) -> str:
    return str(flux.attrs.get("long_name", flux.name)).removeprefix("emission of ")
