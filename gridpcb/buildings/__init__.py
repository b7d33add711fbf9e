"""PCB from caulk and light ballasts: the models of Guo et al. 2011 (US EPA, PCB contamination in buildings, Part 1).

Contents are in ug/g, vapour pressures in torr and temperatures in degrees Celsius. The constants come from a few
samples in test chambers, and the caulk correlations err by 30 to 35 % (Table 5.1).
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from gridpcb.buildings.mass_transfer import Slab, pool_concentrations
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

CHAMBER_CELSIUS = 22.0  # Table A.1
_CAULK_CELSIUS, _BALLAST_CELSIUS = (21.8, 40.0), (22.9, 44.8)  # Tables A.2 and B.4
_AROCLOR_CONTENT = (8280, 136_000)  # Table 4.10
_FIRST_HOURS = 10  # of a burst, over which Table 4.15 was sampled


@cache
def constants(quantity: str, sample: str = "") -> dict[int, float]:
    """One quantity of tables/buildings.csv, by congener."""
    table = shipped_table("buildings.csv").fillna({"sample": ""}).query("quantity == @quantity")
    rows = table[table["sample"] == sample.upper()]
    if rows.empty:
        raise InputError(f"{sample!r} is not a sample with {quantity}. Choose one of {listed(table['sample'])}.")
    return dict(zip(rows.congener, rows.value, strict=True))


def _constant(quantity: str, congener: int, sample: str = "", remedy: str = "Choose one of them.") -> float:
    known = constants(quantity, sample)
    if congener not in known:
        raise InputError(
            f"The report has no {quantity} for PCB-{congener}, only for {listed(sorted(known), 20)}. {remedy}"
        )
    return known[congener]


def _pressure(congener: int, given: float | None) -> float:
    return given or _constant("vapour_pressure", congener, remedy="Give its vapour_pressure in torr.")


def _check_range(value: float, measured: tuple[float, float], what: str) -> None:
    if not measured[0] <= value <= measured[1]:
        warn(
            f"{what} lies outside the measured range of {measured[0]:g} to {measured[1]:g}: the result is an "
            "extrapolation."
        )


def _checked_content(content: float, measured: tuple[float, float], what: str) -> float:
    if not 0 <= content <= 1e6:
        raise InputError(f"A content of {content:g} ug/g is impossible. Give one from 0 to 1,000,000.")
    _check_range(content, measured, f"A content of {what} (ug/g)")
    return content


def _congener_content(content: float, congener: int) -> float:
    highest = constants("highest_content")
    return _checked_content(content, (0, highest.get(congener, max(highest.values()))), f"PCB-{congener}")


def caulk_xe(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """ug/m2/h by the x-E correlation, E = a x (4.4), with a from Table 4.3 or else 1805 P (4.8).

    >>> round(caulk_xe(1000, 52))
    268
    """
    slope = constants("slope").get(congener) or 1805 * _pressure(congener, vapour_pressure)
    return slope * _congener_content(content, congener)


def caulk_pn(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """ug/m2/h by the P-N correlation: ln N = 14.02 + 0.976 ln P (4.6), and E = N x / 1000."""
    normalised = np.exp(14.02 + 0.976 * np.log(_pressure(congener, vapour_pressure)))
    return float(normalised * _congener_content(content, congener) / 1000)


def caulk_emission(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """ug/m2/h by the method that section 5.1.4 recommends: x-E for the congeners of Table 4.3, else P-N."""
    return (caulk_xe if congener in constants("slope") else caulk_pn)(content, congener, vapour_pressure)


def caulk_aroclor_1254(content: float) -> float:
    """ug/m2/h as Aroclor 1254: E = 0.0600 x (4.18)."""
    return 0.0600 * _checked_content(content, _AROCLOR_CONTENT, "Aroclor 1254")


def aroclor_from_congeners(contents: Mapping[int, float], fractions: Mapping[int, float] | None = None) -> float:
    """The mean of content / weight fraction over three to five congeners (4.14 to 4.16). By default, Aroclor 1254."""
    fractions = fractions or constants("aroclor_1254")
    missing = [congener for congener in contents if not fractions.get(congener)]
    if missing or not contents:
        raise InputError(
            f"Weight fractions are known for {listed(fractions)}. Give contents of those, or your own fractions."
        )
    _check_range(len(contents), (3, 5), "The number of congeners")
    return float(np.mean([content / fractions[congener] for congener, content in contents.items()]))


def caulk_temperature_factor(
    celsius: float, congener: int = 52, sample: str = "CK-11", reference: float = CHAMBER_CELSIUS
) -> float:
    """The emission at one temperature over that at another: ln N = d1 - d2 / T (4.10, Table 4.6)."""
    _check_range(celsius, _CAULK_CELSIUS, "A caulk temperature (C)")
    return float(
        np.exp(-_constant("d2", congener, sample) * (1 / (celsius + ZERO_CELSIUS) - 1 / (reference + ZERO_CELSIUS)))
    )


def ballast_intact(content: float = 91_400, congener: int = 18, celsius: float = 23.1, sample: str = "BL-02") -> float:
    """ug/h from one ballast: ln N = f1 - f2 / T (4.22, Table 4.14), and R = N x / 1000."""
    _check_range(celsius, _BALLAST_CELSIUS, "A ballast temperature (C)")
    f1, f2 = (_constant(name, congener, sample) for name in ("f1", "f2"))
    return float(
        np.exp(f1 - f2 / (celsius + ZERO_CELSIUS)) * _checked_content(content, (0, 1e6), f"PCB-{congener}") / 1000
    )


def ballast_burst(hours: float) -> dict[int, float]:
    """ug from one burst until it is cleaned up, by congener; 0 stands for the whole, as Aroclor 1242.

    Our assumption: the rates of Table 4.15 hold for 10 hours, and those measured after a week (4.16) from then on.
    """
    _check_range(hours, (0, 7 * 24), "The time since a burst (h)")
    first, later = constants("burst_rate"), constants("later_burst_rate")
    return {n: first[n] * min(hours, _FIRST_HOURS) + later[n] * max(hours - _FIRST_HOURS, 0) for n in first}


def room_concentration(ventilation: float, rates: Sequence[float], areas: Sequence[float] | None = None) -> float:
    """ug/m3 at a ventilation in m3/h: sum(R) / Q (5.10), or with areas in m2, sum(A E) / Q (5.9).

    >>> room_concentration(300, [1340], areas=[0.3])
    1.34
    """
    if not ventilation > 0:
        raise InputError(f"A ventilation of {ventilation:g} m3/h has no steady state. Give one above 0.")
    return float(np.dot(rates, np.ones(len(rates)) if areas is None else areas) / ventilation)


def partition_coefficient(congener: int, vapour_pressure: float | None = None) -> float:
    """Caulk to air: ln K = 8.78 - 0.785 ln P (C.2)."""
    return float(np.exp(8.78 - 0.785 * np.log(_pressure(congener, vapour_pressure))))


def diffusion_coefficient(congener: int) -> float:
    """m2/h in caulk: 2.25e-11 for PCB-52, and in proportion to molar mass to the power -6.63 (C.3)."""
    return 2.25e-11 * (molar_mass(52) / molar_mass(congener)) ** 6.63


def caulk_ageing(
    congener: int,
    thickness: float = 0.01,
    area: float = 0.5,
    volume: float = 300,
    air_changes: float = 1,
    vapour_pressure: float | None = None,
) -> Slab:
    """Caulk (m, m2) in a room (m3, changes an hour), as a slab that PCB diffuses out of. Defaults: Appendix C.3."""
    if min(thickness, area, volume, air_changes) <= 0:
        raise InputError("The thickness, area, volume and air changes must all be above 0.")
    diffusion, partition = diffusion_coefficient(congener), partition_coefficient(congener, vapour_pressure)
    return Slab(thickness, diffusion, partition, volume / area, volume * air_changes / area)


def spill_evaporation(
    hours: Sequence[float],
    grams: float = 27,
    area: float = 0.04,
    volume: float = 230,
    air_changes: float = 0.5,
    air_speed: float = 0.1,
) -> pd.DataFrame:
    """ug/m3 in a room after a spill of Aroclor 1242, for its six main congeners, and a ``total``.

    Appendix D gives these inputs (20 mL at 1.35 g/cm3) but no equations. The model, the air speed in m/s and the
    total, in which the other congeners evaporate as the six do, are our assumptions.
    """
    if min(grams, area, volume, air_changes, air_speed) <= 0 or min(hours) < 0:
        raise InputError("The mass, area, volume, air changes and air speed must be above 0, and no time negative.")
    names = list(constants("aroclor_1242"))
    fraction, pressure, diffusivity = (
        np.array([constants(quantity)[n] for n in names])
        for quantity in ("aroclor_1242", "vapour_pressure", "air_diffusivity")
    )
    masses, part = np.array([molar_mass(n) for n in names]), fraction.sum()
    air = pool_concentrations(
        np.asarray(hours, float),
        grams * fraction / part,
        masses,
        pressure,
        diffusivity,
        area,
        volume,
        air_changes,
        air_speed,
    )
    return pd.DataFrame(air * part, index=pd.Index(hours, name="hours"), columns=names).assign(total=air.sum(axis=1))
