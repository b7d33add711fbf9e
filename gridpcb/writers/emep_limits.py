"""The sizes that the EMEP model 5.6 is built with, and that a file can exceed."""

from collections.abc import Iterable

from gridpcb.core.errors import InputError, warn

_MOST_IN_A_CELL = 500  # NEmis_source_ijMAX in EmisDef_mod.f90
_STOCK_IN_A_CELL = 7 * 13  # our allowance for the model's own inventory: its pollutants, by GNFR sector
_MOST_VARIABLES = 50_000  # NEmis_sourcesMAX, in the same file
_LONGEST_NAME = 64  # TXTLEN_NAME in OwnDataTypes_mod.f90


def require_short_names(names: Iterable[str]) -> None:
    """The model cuts a name off, and then finds no variable or another one."""
    longest = max(names, key=len, default="")
    if len(longest) > _LONGEST_NAME:
        raise InputError(
            f"The EMEP model takes names of up to {_LONGEST_NAME} characters, and {longest} has {len(longest)}. "
            "Give the species a shorter --model-name, or the country a shorter code."
        )


def warn_of_counts(variables: int, in_a_cell: int) -> None:
    """No refusal, since whoever adds our species builds the model anew, and it passes over those that it lacks."""
    if in_a_cell + _STOCK_IN_A_CELL > _MOST_IN_A_CELL:
        _warn_of(f"Up to {in_a_cell:,} variables emit in one cell", _MOST_IN_A_CELL, "NEmis_source_ijMAX")
    if variables > _MOST_VARIABLES:
        _warn_of(f"The file has {variables:,} variables", _MOST_VARIABLES, "NEmis_sourcesMAX")


def _warn_of(found: str, limit: int, constant: str) -> None:
    warn(
        f"{found}, and the EMEP model stops beyond {limit:,}, counting its other files too. "
        f"Ask for fewer --species, or raise {constant} in its EmisDef_mod.f90."
    )
