"""What the page shows of one result, and what it has to say about that."""

from dataclasses import dataclass, replace

import xarray as xr

from gridpcb.analysis.datasets.contents import additive_names, grid_of, named, require_fluxes
from gridpcb.analysis.datasets.fields import Span
from gridpcb.analysis.datasets.make_ups import COUNTRIES, make_up_for
from gridpcb.analysis.datasets.normalise import require_steps_within_years, standard
from gridpcb.analysis.datasets.staleness import without_stale_tables
from gridpcb.analysis.explorer.factors import Factors, factors_of_make_up
from gridpcb.analysis.explorer.stored_maps import factors_of_maps
from gridpcb.analysis.places.rough_parts import NO_MAKE_UP
from gridpcb.analysis.standing import Standing
from gridpcb.core.errors import InputError, listed, warn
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
    if make_up is None:
        warn(f"{name}: {NO_MAKE_UP}")
        notes.append(NO_MAKE_UP)
        factors = factors_of_maps(tidy, variables, years, most_values)
    else:
        factors = factors_of_make_up(make_up, tidy, variables, years)
    standing = Standing.of(tidy)
    return Scene(
        name=name,
        grid=grid_of(tidy),
        factors=factors,
        titles={variable: _title(tidy[variable]) for variable in variables},
        standings={variable: standing.for_pollutant(tidy[variable].attrs.get("pollutant")) for variable in variables},
        spans={year: Span.of(tidy, year) for year in years},
        notes=notes,
    )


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
