"""Two scenarios for the UK in 2010: compared, mapped, and their hotspots exported to the current folder."""

from pathlib import Path

import gridpcb

scenario = Path(__file__).with_name("uk-1999.toml")
# Both rates are made up. In the second scenario, capacitors are removed faster.
usual = gridpcb.run(scenario, years=2010, decline="rate:2%")
removal = gridpcb.run(scenario, years=2010, decline=["rate:2%", {"source": "Capacitor leakage", "rule": "rate:15%"}])

comparison = gridpcb.compare(usual, removal, names=["usual", "removal"], output="difference.nc")
print(comparison.by("source").query("change_kg != 0").to_string(index=False))
print(removal.dataset.gridpcb.totals("pcb", "pcb153", "pcb_teq"))

gridpcb.plot(comparison, output="difference.png")
gridpcb.hotspots(usual, top=100, clusters=True, output="usual-hotspots.gpkg")
gridpcb.hotspots(removal, top=100, clusters=True, output="removal-hotspots.gpkg")
