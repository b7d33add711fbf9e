"""Declare the tables that travel between the stages of a run: each column once, with its type, unit and meaning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import pandas as pd

# --- Allocation methods


REPORTED = "reported"
SCALED = "scaled"
ESTIMATED = "estimated"
ALLOCATED = "allocated"
SPREAD_BASIS = "spread"  # of mass that lies at no site
NOT_RECORDED = "not recorded"  # in files of format 1


class AllocationMethod(IntEnum):
    """An allocation method says why a site holds a mass: it was reported, scaled, estimated or allocated."""

    AS_REPORTED = 0
    SCALED_DOWN = 1
    FROM_LAST_REPORT = 2
    AS_A_SHARE = 3
    FOR_REPORTING_GAP = 4
    BY_RELEASES = 5
    BY_CAPACITY = 6
    AS_ESTIMATED = 7
    SCALED_BY_MEASURE = 8

    @property
    def basis(self) -> str:
        """Return REPORTED, SCALED (from a report), ESTIMATED (by one of our methods) or ALLOCATED."""
        return _WORDS[self].basis

    @property
    def text(self) -> str:
        """Return the words for the method in the table of sites, where they stand beside the basis."""
        return _WORDS[self].text

    @property
    def note(self) -> str:
        """Return the words for the method in a note of the budget, where they follow a percentage."""
        return _WORDS[self].note

    @property
    def counts_as_site(self) -> bool:
        """Return whether the budget counts such mass in ``sites_kg``, and not in ``area_kg``."""
        return self <= AllocationMethod.AS_A_SHARE or self.basis != ALLOCATED

    @property
    def is_sites_own(self) -> bool:
        """Return whether such mass goes back to a figure for that very site, and is no share of a total."""
        return self.basis != ALLOCATED or self == AllocationMethod.FROM_LAST_REPORT


class _Words(NamedTuple):
    text: str
    note: str
    basis: str = ALLOCATED


_WORDS = {
    AllocationMethod.AS_REPORTED: _Words("as given", "reported at sites", REPORTED),
    AllocationMethod.SCALED_DOWN: _Words("scaled down to the total", "reported at sites that were scaled down", SCALED),
    AllocationMethod.AS_ESTIMATED: _Words("by an emission factor", "estimated at sites", ESTIMATED),
    AllocationMethod.SCALED_BY_MEASURE: _Words(
        "changed by a measure", "at reporting sites that a measure changed", SCALED
    ),
    AllocationMethod.FROM_LAST_REPORT: _Words("from its last report", "allocated to sites from their last reports"),
    AllocationMethod.AS_A_SHARE: _Words(
        "by capacity or people served", "allocated to sites by capacity or people served"
    ),
    AllocationMethod.FOR_REPORTING_GAP: _Words(
        "for a year with no report", "allocated to sites that have no report for this year"
    ),
    AllocationMethod.BY_RELEASES: _Words("by its releases of all pollutants", "allocated to the register's facilities"),
    AllocationMethod.BY_CAPACITY: _Words("by fuel and capacity", "allocated to the bundled plants"),
}


# --- Table declarations


_UNKNOWN = {str: "", int: -1, float: math.nan, bool: False}


@dataclass(frozen=True)
class Column:
    """A column has a type, a meaning and a unit. An empty text, or NaN, in it means that nothing is known."""

    kind: type[str] | type[int] | type[float] | type[bool]
    meaning: str
    unit: str = ""


@dataclass(frozen=True)
class Columns:
    """A table's declaration holds its name and its columns, in their order."""

    name: str
    columns: Mapping[str, Column]

    @property
    def names(self) -> list[str]:
        """Return the names of the columns in their declared order."""
        return list(self.columns)

    def plus(self, name: str, columns: Mapping[str, Column]) -> "Columns":
        """Return the declaration of a table called ``name`` that has these columns and then some more."""
        return Columns(name, {**self.columns, **columns})

    def empty(self) -> pd.DataFrame:
        """Return a new table with the declared columns and types, and no rows."""
        return self._empty.copy()

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return pd.DataFrame({name: pd.Series(dtype=column.kind) for name, column in self.columns.items()})

    def filled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a conformed table in which the columns that it lacked are unknown: empty, -1, NaN or False by type."""
        lacking = {name: _UNKNOWN[column.kind] for name, column in self.columns.items() if name not in frame}
        return self.conform(pd.concat([frame, pd.DataFrame(lacking, index=frame.index)], axis=1))

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a table with its columns in the declared order, and those that are not text cast to their types.

        Raise a TypeError if a column is missing or undeclared, which is a fault in gridpcb.
        """
        present = frame.columns.tolist()
        differences = set(present) ^ set(self.columns)
        if differences:
            raise TypeError(f"The {self.name} table and its declaration differ in {sorted(differences)}.")
        conformed = frame.take([present.index(name) for name in self.columns], axis=1)
        for name, dtype in zip(self.columns, conformed.dtypes.tolist(), strict=True):
            kind = self.columns[name].kind
            if kind is not str and dtype != kind:
                conformed = conformed.assign(**{name: conformed[name].astype(kind)})
        return conformed


_COUNTRY = Column(str, "an ISO alpha-2 code, or the code of one of the user's shapes")
_POLLUTANT = Column(str, "in one spelling, such as PCB or Hg")
_SOURCE = Column(str, "an NFR code, a GNFR sector or a free name; empty for a whole total")
_YEAR = Column(int, "the calendar year")
_PROFILE = Column(str, "a congener profile, or a mix of them")
_MADE = Column(str, "the year in which the equipment was made, or a mix of years")
_PROPERTIES = {
    "low": Column(float, "the lower end of the 95 % range", "multiples of kg"),
    "high": Column(float, "the upper end of the 95 % range", "multiples of kg"),
    "error": Column(str, "the name of a group of rows that err together"),
    "method": Column(str, "the method of an estimate; empty for a reported total"),
    "profile": _PROFILE,
}

SERIES_KEY = ["country", "pollutant", "source"]  # one series has one total a year
TOTAL_KEY = [*SERIES_KEY, "year"]
ERROR_KEY = ["error", "low", "high"]  # rows that are alike in these have the same random draws
PROPERTIES = list(_PROPERTIES)  # what a total passes on to the annual totals

# One row for each total that was given or estimated.
TOTALS = Columns(
    "totals",
    {
        "country": _COUNTRY,
        "pollutant": _POLLUTANT,
        "source": _SOURCE,
        "year": _YEAR,
        "kg": Column(float, "the emission; NaN where it is unknown", "kg a year"),
        "key": Column(str, "the notation key that stood in place of the emission, such as NE"),
        **_PROPERTIES,
        "made": _MADE,
        "has_total": Column(bool, "whether the table gives the national total of this country, pollutant and year"),
        "base_year": Column(float, "the year from which an estimate declines"),
    },
)

# One row for each site, pollutant and year.
OTHER_POLLUTANT = "-"  # marks a row that places nothing, and shows that a facility is there
FROM_ESTIMATE = -1
NO_FACILITY = -1
SITES = Columns(
    "sites",
    {
        "name": Column(str, "the site's name, or the number of its row"),
        "id": Column(str, "its identifier in the register"),
        "lon": Column(float, "from -180 to 180", "degrees east"),
        "lat": Column(float, "beyond 90 only where it is swapped with the longitude", "degrees north"),
        "country": _COUNTRY,
        "year": Column(float, "the year that the row is for; NaN for every year"),
        "source": _SOURCE,
        "pollutant": Column(str, "as in the totals; empty for all pollutants; or OTHER_POLLUTANT"),
        "kg": Column(float, "the emission; NaN for a site that shares its source's total", "kg a year"),
        "capacity": Column(float, "the weight with which a site shares", "any, alike for all sites of a source"),
        "fuel": Column(str, "a class of tables/placement.csv, such as lignite, by which the capacity is weighted"),
        "burns": Column(str, "such a class, whether or not it is a weight; empty where it is not known"),
        "is_estimated": Column(bool, "whether the emission comes of an emission factor, and is no report"),
        **{name: _PROPERTIES[name] for name in ERROR_KEY},
        "stack_height": Column(float, "the physical height of its stack", "m"),
        "height_class": Column(float, "of its stack in Annex VI: 1 to 5, parted at 45, 100, 150 and 200 m"),
        "opened": Column(float, "its first year"),
        "closed": Column(float, "its last year"),
        "profile": _PROFILE,
        "made": _MADE,
        "activity": Column(str, "the facility's activity in E-PRTR, such as 2(b)"),
        "substance": Column(str, "the row's pollutant, whether or not the run has it"),
        "release": Column(float, "a facility's release of that substance", "kg a year"),
        "file": Column(int, "the place of its table among those given, or FROM_ESTIMATE"),
        "register": Column(int, "a number that files with the same columns share; once consolidated, by country"),
        "until": Column(float, "the last year for which the row may stand, where another file has a later report"),
        "gone_from": Column(float, "on the last report of a site that closes: the first year with no emission"),
        "facility": Column(int, "a number that all rows of one facility share, or NO_FACILITY"),
    },
)
LOCATED_SITES = SITES.plus(
    "located sites",
    {
        "cell": Column(int, "the cell that the site lies in, or OUTSIDE"),
        "is_placed": Column(bool, "false where the position is missing or cannot be trusted"),
    },
)

_STATUS = {
    "status": Column(str, "how the total of this year was arrived at: a value of Status"),
    "origin": Column(str, "what its series rests on: a value of Origin"),
    "notation_key": Column(str, "the key that stood in place of the nearest given total, such as NE"),
    "year_before": Column(int, "the given year before this one; beyond the given years, the nearest"),
    "year_after": Column(int, "the given year after this one; beyond the given years, the nearest"),
    "projection": Column(str, "what changed the total from that of the given years, such as a rule of decline"),
}

# One row for each country, pollutant, source and year of a run.
ANNUAL_TOTALS = Columns(
    "annual totals",
    {
        "country": _COUNTRY,
        "pollutant": _POLLUTANT,
        "source": _SOURCE,
        "year": _YEAR,
        "series": Column(int, "the row's time series; -1 for a row that was added for sites"),
        "layer": Column(int, "the number of its layer among those of the backgrounds; -1 for the run's own"),
        "kg": Column(float, "the total; NaN while it is unknown, which counts as 0 once sites are out", "kg a year"),
        "spread_kg": Column(float, "the part of it that no site has taken", "kg a year"),
        **_PROPERTIES,
        **_STATUS,
        "note": Column(str, "what was done to the total, in words"),
    },
)

# One row for each part of an annual total that has a single place on the map and a single congener profile.
SPREAD = -1  # the site allocation of a component that no site takes
COMPONENTS = Columns(
    "components",
    {
        "row": Column(int, "the annual total that the component is part of"),
        "kg": Column(float, "its mass, with any part that lies outside the grid", "kg a year"),
        "site_allocation": Column(int, "the number of the site allocation that takes it, or SPREAD"),
        "part": Column(
            int, "which of that allocation's sites, grouped by profile and stack; or the zone that it is spread in"
        ),
        "profile": Column(str, "those sites' own congener profile"),
        "source": Column(str, "those sites' own source if it says more than the total's; else the total's"),
        "process": Column(str, "whichever of the two sources says how it is released"),
        "has_stack": Column(bool, "whether any of those sites gives the height or the class of its stack"),
        "stack_bottom": Column(float, "the least height of their stacks, in a run with heights", "m"),
        "stack_top": Column(float, "the greatest", "m"),
        "error": Column(str, "the error group of those sites, if they have a range of their own"),
        "low": Column(float, "the lower end of that range", "multiples of kg"),
        "high": Column(float, "its upper end", "multiples of kg"),
        "is_at_sites": Column(bool, "whether the budget counts it in sites_kg, and not in area_kg"),
        "component": Column(int, "the component's own number"),
        "mix": Column(int, "the number of its congener mix; 0 in a run with no congeners"),
    },
)
PLACED_COMPONENTS = COMPONENTS.plus(
    "placed components",
    {
        "share_row": Column(int, "its row in the matrix of cell shares"),
        "followed": Column(str, "what it is spread by, in words; empty at sites"),
    },
)

# The annual totals as users see them. The three parts add up to the total.
BUDGET = Columns(
    "budget",
    {
        "country": _COUNTRY,
        "year": _YEAR,
        "source": _SOURCE,
        "pollutant": _POLLUTANT,
        "total_kg": Column(float, "the total", "kg a year"),
        "area_kg": Column(float, "what was spread onto the grid, or allocated to plants on it", "kg a year"),
        "sites_kg": Column(float, "what sites put onto the grid", "kg a year"),
        "outside_kg": Column(float, "what lies beyond the grid", "kg a year"),
        "note": Column(str, "what was done to the total, in words"),
    },
)


# Beside each budget row: where its total came from, and what its mass followed, on the grid or beyond it.
# The first two add up to the total, and so do the last five.
PLACEMENT = Columns(
    "placement",
    {
        "country": _COUNTRY,
        "year": _YEAR,
        "source": _SOURCE,
        "pollutant": _POLLUTANT,
        "given_kg": Column(float, "from the totals or an estimate", "kg a year"),
        "added_kg": Column(
            float, "from sites that have no total, or that were kept although they exceed it", "kg a year"
        ),
        "scaled_kg": Column(float, "the part of reported_kg that is not the sites' own figure", "kg a year"),
        "estimated_kg": Column(float, "the part of allocated_kg that an emission factor gives for a site", "kg a year"),
        "background_kg": Column(float, "the part of proxy_kg that is a background's own map", "kg a year"),
        "reported_kg": Column(float, "at the sites that reported it, or a figure that was scaled to it", "kg a year"),
        "allocated_kg": Column(float, "at sites and plants that did not", "kg a year"),
        "proxy_kg": Column(float, "spread by a proxy of the user's", "kg a year"),
        "population_kg": Column(float, "spread by population, or by land area where nobody lives", "kg a year"),
        "unplaced_kg": Column(float, "of a code that has no shape", "kg a year"),
    },
)


# Beside each budget row: whether its total was reported, estimated, interpolated or projected, and how.
STATUS = Columns(
    "status",
    {
        "country": _COUNTRY,
        "year": _YEAR,
        "source": _SOURCE,
        "pollutant": _POLLUTANT,
        **_STATUS,
        "method": _PROPERTIES["method"],
    },
)

# The smallest masses that a measure can take or leave.
NO_SITE = -1
PORTIONS = Columns(
    "portions",
    {
        "row": Column(int, "the annual total that the portion is part of"),
        "kg": Column(float, "its mass before any measure", "kg a year"),
        "zone": Column(int, "the zone that it is spread in, counted from 1; 0 for a whole country, or for a site"),
        "site": Column(int, "its row among the run's sites, or NO_SITE"),
        "source": Column(str, "that site's own source"),
        "is_shared_out": Column(bool, "whether it is a share of a total, and no site's own figure"),
        "on_grid": Column(float, "the part of it that lies on the grid"),
    },
)

# One row for each measure and each budget row that it changes.
MEASURES = Columns(
    "measures",
    {
        "measure": Column(str, "its name, or what it does in words"),
        "country": _COUNTRY,
        "year": _YEAR,
        "source": _SOURCE,
        "pollutant": _POLLUTANT,
        "avoided_kg": Column(
            float, "on top of the measures that are listed before it; below 0 for growth", "kg a year"
        ),
        "avoided_on_grid_kg": Column(float, "the part of that which lay on the grid", "kg a year"),
        "alone_kg": Column(float, "what it would avoid as the only measure", "kg a year"),
    },
)
