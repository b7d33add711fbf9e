"""The rules with which CMAQ's module DESID maps a file's variables to the model's species."""

from collections.abc import Sequence
from typing import NamedTuple

from gridpcb.core.errors import listed, warn

STREAM = "GRIDPCB"

_STOCK_SPECIES = {"hg0": "HG", "hg2": "HGIIGAS", "hgp": "APHG"}  # of the mechanism cb6r5hap_ae7_aq
_AEROSOL = "hgp"
_HEADER = f"""\
! Written by gridpcb. Give the files the stream label {STREAM}, as in: setenv GR_EMIS_LAB_003 {STREAM}
! Paste the rules at the end of Desid_Rules_nml in your mechanism's CMAQ_Control_DESID namelist.
! Columns: region, stream, variable, species, phase, factor, basis, operation.
&Desid_Scaling
 Desid_Rules_nml =
"""
_CANCELLING = f"""\
   ! Cancels earlier rules for this stream, such as the stock ones for mercury or CO, so that nothing counts twice.
   'EVERYWHERE', '{STREAM}', 'ALL', 'ALL', 'ALL', 0.0, 'UNIT', 'm',
"""
_OWN_SPECIES = "   ! The species below are taken as gases. Your mechanism must have them, with their molar masses.\n"


class Emitted(NamedTuple):
    """A variable of the files."""

    layer: str  # our name for it
    name: str
    is_in_moles: bool


def desid_namelist(variables: Sequence[Emitted]) -> str:
    _warn_of_small_letters(variables)
    stock = [_rule(one) for one in variables if one.layer in _STOCK_SPECIES]
    own = [_rule(one) for one in variables if one.layer not in _STOCK_SPECIES]
    lines = [_HEADER, _CANCELLING, *stock]
    if own:
        lines += [_OWN_SPECIES, *own]
    return "".join(lines) + "/\n"


def _warn_of_small_letters(variables: Sequence[Emitted]) -> None:
    names = [one.name for one in variables if one.name != one.name.upper()]
    if names:
        warn(f"CMAQ reads its rules in capitals, and will not emit {listed(names)}. Use capitals in --model-name.")


def _rule(variable: Emitted) -> str:
    """UNIT converts nothing, so it would take a gas's grams for moles. MASS divides by the species' molar mass."""
    species = _STOCK_SPECIES.get(variable.layer, variable.name)
    phase = "GAS"
    basis = "UNIT"
    if variable.layer == _AEROSOL:
        phase = "FINE"
    elif not variable.is_in_moles:
        basis = "MASS"
    return f"   'EVERYWHERE', '{STREAM}', '{variable.name}', '{species}', '{phase}', 1.0, '{basis}', 'a',\n"
