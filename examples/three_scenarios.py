"""Three futures for PCB in the EU, 1990 to 2050: no decline, retirement of equipment, and a phase-out by 2028.

All start from the Guidebook's simple method for 1990. Files are written to the current folder.
"""

import gridpcb

EU = "AT,BE,BG,CY,CZ,DE,DK,EE,ES,FI,FR,GR,HR,HU,IE,IT,LT,LU,LV,MT,NL,PL,PT,RO,SE,SI,SK"
DECLINES = {"no decline": "none", "stock retirement": "stock", "phase-out by 2028": "linear:2028"}

totals = gridpcb.estimate("simple", countries=EU, years=1990)
runs = [gridpcb.run(totals=totals, years="1990:2050", grid="emep-50km", decline=rule) for rule in DECLINES.values()]

comparison = gridpcb.compare(*runs, names=list(DECLINES))
print(comparison.avoided.query("year in (2000, 2025, 2050)").to_string(index=False))
gridpcb.report(*runs, names=list(DECLINES), year=2010, output="three-scenarios.html")
