"""Five policies for PCB in Austria, 2020 to 2035, and the mass that each avoids. All totals and rates are made up.

The table is printed, and the figure is written to the current folder.
"""

from pathlib import Path

import gridpcb

scenario = Path(__file__).with_name("austria-sites.toml")
baseline = {"years": "2020:2035", "step": "year", "decline": "rate:3%"}

half = {"cut": "50%", "source": "capacitors", "start": 2025}
closure = {"cut": 1, "site": "Shredder Süd", "start": 2027}
POLICIES = {
    "half of the capacitors": [half],
    "capacitors phased out": [{"cut": 1, "source": "capacitors", "start": 2025, "full": 2032}],
    "Vienna cleaned up": [{"cut": "80%", "within": "16.18,48.12,16.58,48.32", "start": 2023}],
    "one shredder closed": [closure],
    "half, and the shredder": [half, closure],
}

runs = {"baseline": gridpcb.run(scenario, **baseline)}
for name, measures in POLICIES.items():
    runs[name] = gridpcb.run(scenario, **baseline, measure=measures)

comparison = gridpcb.compare(*runs.values(), names=list(runs))
last_year = comparison.avoided.query("pollutant == 'PCB' and year == 2035")
table = last_year[["scenario", "change_kg", "change_percent", "cumulative_avoided_kg"]]
print(table.round(1).to_string(index=False))
gridpcb.plot(comparison, "pcb", kind="avoided", output="avoided.png")
