import numpy as np
import pandas as pd
import pytest
from helpers import close, said, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.profiles.congeners import CongenerProfiles

OWN = pd.DataFrame({"congener": [81, 126], "mine": [0.25, 0.25]})


@pytest.mark.parametrize(("source", "teq"), [("capacitor", [29.1, 16.4, 10.3]), ("transformer", [12.1, 6.4, 4.9])])
def test_micrograms_of_teq_in_a_gram(source, teq):
    result = toy(totals=totals(source=source, emission=1e6), species="teq,teq-2005,teq-2022", profiles="mended")
    found = [yearly(result, name)[0] for name in ("pcb_teq", "pcb_teq2005", "pcb_teq2022")]
    assert found == pytest.approx(teq, abs=0.05)
    assert not said(result, "shifted")


@pytest.mark.parametrize("name", ["capacitor", "transformer", "electric_arc"])
def test_only_the_two_pairs_change(name):
    printed = CongenerProfiles.of({}, {}, None).mix(name)
    mended = CongenerProfiles.of({}, {}, None, mended=True).mix(name)
    assert list(np.flatnonzero(abs(mended - printed) > 1e-7)) == [81, 82, 117, 118]
    close(mended[[81, 117]] + mended[[82, 118]], printed[[81, 117]] + printed[[82, 118]], 1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"totals": totals(source="2K")},
        {"totals": totals(profile="domestic_coal:9 electric_arc:1")},
        {"fallback_profile": "transformer"},
        {"sites": sites(profile="capacitor")},
        {"totals": totals(profile="mine"), "profiles": OWN, "fallback_profile": "capacitor"},
    ],
)
def test_printed_profiles_are_refused_for_2022(options):
    with pytest.raises(InputError, match="--profiles mended"):
        toy(**options, species="teq-2022")


def test_other_profiles_are_not_refused():
    own = OWN.rename(columns={"mine": "capacitor"})
    result = toy(totals=totals(source="capacitor"), profiles=own, species="teq-2022")
    close(yearly(result, "pcb_teq2022"), 25 * 0.006 + 25 * 0.05)
    toy(totals=totals(source="1A4bi"), fallback_profile="capacitor", species="teq-2022")
    toy(totals=totals(profile="capacitor_mended"), profiles=OWN, species="teq-2022")


def test_the_names_are_no_paths(tmp_path):
    totals(country="LU", source="2K").to_csv(tmp_path / "totals.csv", index=False)
    keys = 'totals = "totals.csv"\nprofiles = "mended"\ntime_factors = "tno"\nspecies = "teq-2022"\nstep = "month"'
    (tmp_path / "run.toml").write_text(keys)
    first = gridpcb.run(tmp_path / "run.toml", grid="lonlat:5,49,7,51,1", cache=False, output=tmp_path / "a.nc")
    close(yearly(gridpcb.run(tmp_path / "a.nc"), "pcb_teq2022"), yearly(first, "pcb_teq2022"))
