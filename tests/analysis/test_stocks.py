"""The figure of the mass balance's stocks, and what the figures of its emissions say of themselves."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, shapes, totals, toy
from matplotlib.figure import Figure

import gridpcb
from gridpcb import InputError

MADE_UP = pd.DataFrame(
    [
        ("AT", 1970, "capacitors", 10, 9, 0, 0, 1),
        ("AT", 1970, "landfill", 0, 0, 0, 0, 0),
        ("AT", 2000, "capacitors", 20, 2, 0, 6, 3),
        ("AT", 2000, "landfill", 0, 0, 9, 0, 0),
    ],
    columns=["country", "year", "source", "used_t", "in_use_t", "landfilled_t", "destroyed_t", "emitted_t"],
)


def drawn(result, **options):
    return gridpcb.plot(result, ax=Figure().subplots(), **options)


def tops(axes, year):
    corners = [area.get_paths()[0].vertices for area in axes.collections]
    return [points[points[:, 0] == year, 1].max() for points in corners]


def test_the_fates_are_stacked_up_to_the_use():
    axes = drawn(pd.concat([MADE_UP, MADE_UP.assign(country="CH")]), countries="Austria")
    assert (tops(axes, 1970), tops(axes, 2000)) == ([9, 9, 9, 10], [2, 11, 17, 20])
    assert "Austria" in axes.get_title(loc="left") and "20 t used, of which 3 t" in axes.get_title(loc="left")


def test_a_stored_estimate_is_drawn_and_shows_canadas_published_use(tmp_path):
    gridpcb.estimate("mass-balance", countries="CA", years="1930:2100:10", output=tmp_path / "stocks.csv")
    axes = gridpcb.plot(tmp_path / "stocks.csv", output=tmp_path / "stocks.png")
    close(tops(axes, 2100)[-1], 40_000)
    assert (tmp_path / "stocks.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (MADE_UP[MADE_UP.source == "capacitors"], {}, "do not add up"),
        (pd.concat([MADE_UP, MADE_UP]), {}, "stand twice"),
        (pd.concat([MADE_UP, MADE_UP[:2].assign(country="CH")]), {}, "lack years"),
        (MADE_UP.assign(in_use_t=np.nan), {}, "in_use_t"),
        (totals(), {}, "used_t"),
        (MADE_UP[:2], {}, "one year"),
        (MADE_UP, {"countries": "FR"}, "nothing of FR"),
        (MADE_UP, {"year": 2000}, "Leave out"),
        (MADE_UP, {"kind": "series"}, "not a table"),
        ("out.nc", {"kind": "stocks"}, "from one table"),
    ],
)
def test_what_would_mislead_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        drawn(table, **options)


@pytest.mark.parametrize(
    ("given", "words"),
    [([], "A modelled estimate"), (totals(country="DE", source="2C1"), "Partly a modelled estimate")],
)
def test_a_figure_says_that_it_is_modelled(given, words):
    result = toy(totals=given, boundaries=shapes(DE=(10, 50, 12, 52)), estimate="mass-balance", years=2020)
    assert any(text.get_text().startswith(words) for text in drawn(result, kind="series").texts)
