"""What a raster's units and a table's country column do to a whole run."""

import numpy as np
import pandas as pd
from helpers import close, kg, people, shapes, totals, toy, yearly


def test_a_population_per_km2_is_a_density_unless_a_kind_is_stated():
    options = {
        "population": people([[1, 1], [1, 1]], 0, 0, 30).assign_attrs(units="people per km2"),
        "boundaries": shapes(A=(0, 0, 30, 60)),
        "grid": "lonlat:0,0,30,60,30",
    }
    close(kg(toy(**options)), [100 / 3**0.5, 100 - 100 / 3**0.5])
    close(kg(toy(**options, population_kind="count")), [50, 50])


def test_time_factors_of_one_country():
    result = toy(
        totals=totals({"country": "A"}, {"country": "B"}, emission=366),
        boundaries=shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52)),
        time_factors=pd.DataFrame({"period": "month", "index": range(1, 13), "factor": np.eye(12)[0], "country": "a"}),
        step="month",
    )
    close(yearly(result)[:2], [366 + 31, 29])
