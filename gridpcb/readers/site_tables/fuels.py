"""Power plants that share a total count by their fuel, and those that burn nothing take nothing."""

import pandas as pd

from gridpcb.codes.activities import NO_FUEL, UNKNOWN_FUEL, fuel_class
from gridpcb.core.errors import listed, warn
from gridpcb.readers.table import Table


def settle_fuel_column(table: Table) -> None:
    """A user's own capacities may be weights already. So fuels count only on request, or if some plants burn none."""
    if "fuel" not in table.titles or "fuel" in table.reading.columns:
        return
    has_plants_without_fuel = (table.on_trial().text("fuel", fuel_class) == NO_FUEL).any()
    if "emission" in table or not has_plants_without_fuel:
        table.forget("fuel")
    else:
        warn(f"{table.label}: some plants burn nothing, so all count by their {table.titles['fuel']!r} too.")


def burning(table: Table, frame: pd.DataFrame, shares: pd.Series) -> pd.Series:
    """False for the sites that would share a total, but have no fuel that we can weight."""
    is_unknown = shares & (frame.fuel == UNKNOWN_FUEL)
    if is_unknown.any():
        fuels = listed(map(repr, table.text("fuel")[is_unknown]))
        warn(f"{table.label}: the fuel {fuels} is not known, so these take no share: {listed(frame.name[is_unknown])}.")
    return ~(is_unknown | (shares & (frame.fuel == NO_FUEL)))
