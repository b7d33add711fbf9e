"""A site with no emission takes a share of its source's total, so the table must plainly mean that."""

import pandas as pd

from gridpcb.codes.sectors import LANDFILL, name_key, source_key
from gridpcb.codes.units import is_mass
from gridpcb.core.arrays import Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.layout import as_text
from gridpcb.readers.site_tables.capacities import convert_to_one_unit
from gridpcb.readers.table import Table
from gridpcb.readers.unread import has_mass_unit, is_like_emission


def forget_lookalikes(table: Table) -> None:
    """In a list of capacities, "unit" may be a generating unit, and "emissions" of no stated pollutant some other's."""
    if "capacity" not in table:
        return
    is_assigned = "capacity" in table.reading.columns
    if is_assigned and "pollutant" not in table:
        table.forget("emission")
    if "emission" in table:
        return
    names_a_mass = (table.on_trial().matching("unit", is_mass) != "").any()
    if is_assigned or not names_a_mass:
        convert_to_one_unit(table)
        table.forget("unit")


def check_all_may_share(table: Table) -> None:
    """For a table with no emission column. To share a whole total is far off if that column was merely missed."""
    if "capacity" in table.reading.columns:
        return
    is_plain = "capacity" in table or _are_landfills(table)
    suspects = _suspects(table, is_plain)
    if suspects:
        raise InputError(
            f"{table.label} has no emission column for this run's pollutants, but {listed(map(repr, suspects))} looks "
            "like one. Name it with --sites-column emission=HEADER. If the sites are to share their source's total, "
            "name their weights with --sites-column capacity=HEADER, or remove that column."
        )
    if "unit" in table:
        table.require("emission")
    unread = table.unread_places()
    if unread and not is_plain:
        warn(
            f"{table.label} has no emission column, so its sites share their source's whole total. Not read: "
            f"{listed(unread.values())}."
        )
        table.pass_over(unread)


def _are_landfills(table: Table) -> bool:
    return set(table.text("source", name_key)) == {LANDFILL}


def _suspects(table: Table, is_plain: bool) -> list[str]:
    """With no capacity, any column of masses is one, and so is any column of numbers beside a named pollutant."""
    suspects = []
    for place, title in table.unread_places().items():
        is_amount = has_mass_unit(title) or ("pollutant" in table and _holds_numbers(table, place))
        if is_plain and table.is_blank(place).all():
            continue
        if is_like_emission(title) or (is_amount and not is_plain):
            suspects.append(title)
    return suspects


def _holds_numbers(table: Table, place: int) -> bool:
    texts = table.cells[place].drop_duplicates().map(as_text).astype(str)
    return bool(texts.str.fullmatch(r"[\d.,' ]*\d([eE][+-]?\d+)?").any())


def not_meant_to_share(table: Table, frame: pd.DataFrame, lacks_emission: pd.Series, has_unit: Mask) -> pd.Series:
    """The rows whose emission is merely blank. A landfill is meant to share, and so is a row with no pollutant."""
    if "emission" not in table or not lacks_emission.any():
        return pd.Series(False, index=frame.index)
    is_landfill = _is_landfill(frame)
    has_capacity = frame.capacity.notna()
    table.refuse(
        lacks_emission & has_unit & ~is_landfill & ~has_capacity,
        "emission",
        "the cell is empty, though a unit is given. Fill it in, or empty the pollutant and the unit to let the site "
        "share its source's total.",
    )
    others_report = frame.kg.notna().groupby([frame.country, frame.source]).transform("any")
    is_meant = is_landfill | (frame.pollutant == "") | (has_capacity & ~others_report)
    is_surprising = lacks_emission & is_meant & others_report & ~is_landfill & ~has_capacity
    if is_surprising.any():
        warn(
            f"{table.label}: these sites have no pollutant and no emission, so they share all that the others leave of "
            f"their source's total: {listed(frame.name[is_surprising])}. If they emit nothing, remove their rows."
        )
    return lacks_emission & ~is_meant


def warn_of_blanks(table: Table, frame: pd.DataFrame) -> None:
    """A blank has a meaning in these columns, which may not be the user's where the other rows are filled in."""
    shares = frame.kg.isna() & (frame.pollutant == "") & ~_is_landfill(frame)
    lacks_capacity = shares & frame.capacity.isna()
    if lacks_capacity.any() and frame.capacity[shares].notna().any():
        names = listed(frame.name[lacks_capacity])
        warn(f"{table.label}: these sites have no capacity, and take the part of the people nearest to them: {names}.")
    lacks_year = (frame.kg > 0) & frame.year.isna()
    if lacks_year.any() and frame.year[frame.kg.notna()].notna().any():
        warn(f"{table.label}: these emissions have no year, and count in every year: {listed(frame.name[lacks_year])}.")


def _is_landfill(frame: pd.DataFrame) -> pd.Series:
    return frame.source.map(source_key) == LANDFILL
