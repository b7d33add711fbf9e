"""Model the PCB that caulk and light ballasts emit in buildings.

The models are those of Guo et al. 2011 (US EPA, PCB contamination in buildings, Part 1).

Contents are in ug/g, vapour pressures in torr and temperatures in degrees Celsius. The constants come from a few
samples in test chambers, and the caulk correlations err by 30 to 35 % (Table 5.1).
"""

from gridpcb.buildings.chamber import CHAMBER_CELSIUS as CHAMBER_CELSIUS
from gridpcb.buildings.chamber import (
    aroclor_from_congeners,
    ballast_burst,
    ballast_intact,
    caulk_aroclor_1254,
    caulk_emission,
    caulk_pn,
    caulk_temperature_factor,
    caulk_xe,
)
from gridpcb.buildings.chamber import constants as constants
from gridpcb.buildings.mass_transfer import Slab as Slab
from gridpcb.buildings.mass_transfer import (
    caulk_ageing,
    diffusion_coefficient,
    partition_coefficient,
    room_concentration,
    spill_evaporation,
)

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
