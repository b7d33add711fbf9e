"""PCB from caulk and light ballasts: the models of Guo et al. 2011 (US EPA, PCB contamination in buildings, Part 1).

Contents are in ug/g, vapour pressures in torr and temperatures in degrees Celsius. The constants come from a few
samples in test chambers, and the caulk correlations err by 30 to 35 % (Table 5.1).
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from gridpcb.buildings.ageing import caulk_ageing, diffusion_coefficient, partition_coefficient
from gridpcb.buildings.ballasts import _FIRST_HOURS, ballast_burst, ballast_intact
from gridpcb.buildings.caulk import (
    _AROCLOR_CONTENT,
    _BALLAST_CELSIUS,
    _CAULK_CELSIUS,
    CHAMBER_CELSIUS,
    _congener_content,
    aroclor_from_congeners,
    caulk_aroclor_1254,
    caulk_emission,
    caulk_pn,
    caulk_temperature_factor,
    caulk_xe,
)
from gridpcb.buildings.mass_transfer import Slab, pool_concentrations
from gridpcb.buildings.published import _check_range, _checked_content, _constant, _pressure
from gridpcb.buildings.published import constants as constants
from gridpcb.buildings.rooms import room_concentration, spill_evaporation
from gridpcb.codes.congeners import molar_mass
from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.resources import shipped_table

__all__ = [
    "aroclor_from_congeners",
    "ballast_burst",
    "ballast_intact",
    "caulk_ageing",
    "caulk_aroclor_1254",
    "caulk_emission",
    "caulk_pn",
    "caulk_temperature_factor",
    "caulk_xe",
    "diffusion_coefficient",
    "partition_coefficient",
    "room_concentration",
    "spill_evaporation",
]
