"""List the methods of estimating totals. Choices, help and checks all follow from this one list."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from gridpcb.codes.pollutants import HG, PCB

MASS_BALANCE = "mass-balance"
FACTOR_YEARS = {PCB: 1990, HG: 1995}  # what the factors per person describe, and so where a decline starts
# The tonnes in a table of the mass balance, from 1930 to the end of a row's year. The others add up to the first.
STOCK_COLUMNS = ("used_t", "in_use_t", "landfilled_t", "destroyed_t", "emitted_t")

Fill = Literal["countries", "codes", "sources"]


@dataclass(frozen=True, kw_only=True)
class EstimateMethod:
    """This record holds all that the rest of gridpcb knows of a method.

    Its tables are keys of the [estimate] block.
    """

    name: str
    reader: str  # MODULE.FUNCTION in gridpcb.estimates, which fits ``methods.ActivityReader``
    is_per_person: bool = False  # it works from population, unless it is given a register
    years: range | None = None  # those of a model that brings its own data; `estimate` gives all by default
    fill: Fill = "countries"  # the default of the block's key
    register: str | None = None  # the table that it works from, in place of population
    is_register_of_one_year: bool = False  # in a run, a register with no years of its own stands for the base year
    other_tables: tuple[str, ...] = ()
    region_scheme: str | None = None  # in tables/regions.csv
    # By source or else by pollutant, the emissions that its rows account for; by default, each row's own source.
    # Two methods that share an entry would count one emission twice.
    covers: Mapping[str, set[str]] = field(default_factory=dict)

    @property
    def needs_register(self) -> bool:
        """Return whether the method has nothing to work from unless the user gives its register."""
        return not self.is_per_person and self.years is None

    @property
    def tables(self) -> list[str]:
        """Return the keys of all tables that belong to this method alone, with its register first."""
        return [key for key in (self.register, *self.other_tables) if key is not None]


_METHODS = (
    EstimateMethod(
        name="tier1",
        reader="guidebook.read_tier1",
        is_per_person=True,
        covers={PCB: {"leaks", "fragmentisers"}, HG: {"products"}},
    ),
    EstimateMethod(name="simple", reader="guidebook.read_simple", is_per_person=True, other_tables=("scrap",)),
    EstimateMethod(
        name="detailed",
        reader="equipment.read_equipment",
        register="equipment",
        is_register_of_one_year=True,
        region_scheme="leaks",
        covers={PCB: {"leaks"}},
    ),
    EstimateMethod(
        name="mercury",
        reader="guidebook.read_mercury",
        is_per_person=True,
        register="audit",
        is_register_of_one_year=True,
        region_scheme="mercury",
        covers={HG: {"products"}},
    ),
    EstimateMethod(name="buildings", reader="buildings.read_buildings", register="buildings"),
    EstimateMethod(
        name=MASS_BALANCE,
        reader="mass_balance.read_mass_balance",
        years=range(1930, 2101),
        fill="codes",
        other_tables=("use",),
        covers={"capacitors": {"leaks"}, "transformers": {"leaks"}, "open uses": {"buildings"}},
        region_scheme="leaks",
    ),
)
METHODS = {method.name: method for method in _METHODS}
PER_PERSON = [method.name for method in _METHODS if method.is_per_person]
