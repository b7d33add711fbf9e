"""What an output says about how it was made."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridpcb._version import __version__
from gridpcb.core.files import sha256
from gridpcb.pipeline.inputs import Inputs
from gridpcb.readers import people, shapes
from gridpcb.readers.vector import companions
from gridpcb.scenario.files import as_json, inputs_of
from gridpcb.schema.cf import history_line


def provenance(inputs: Inputs) -> dict[str, Any]:
    return {
        "title": inputs.scenario.title or f"Gridded emissions on {inputs.grid.name}",
        "source": f"gridpcb {__version__}",
        "history": history_line("run"),
        "comment": "\n".join(inputs.understood),
        "gridpcb_scenario": json.dumps(as_json(inputs.scenario)),
        "gridpcb_checksums": json.dumps(_checksums(inputs)),
    }


def _checksums(inputs: Inputs) -> dict[str, str]:
    """SHA-256 of each file by its path, and of each object's content by its type and number."""
    scenario, sums = inputs.scenario, {}
    rasters = {id(scenario.population): inputs.population}
    rasters |= {id(proxy.raster): inputs.proxies[name] for name, proxy in scenario.proxies.items()}
    for number, source in enumerate(inputs_of(scenario), 1):
        name = str(source) if isinstance(source, str | os.PathLike) else f"<{type(source).__name__} {number}>"
        sums[name] = rasters[id(source)].checksum if id(source) in rasters else _digest(source)
    if scenario.population is None:
        sums["bundled population.tif"] = inputs.population.checksum
    if scenario.boundaries is None:
        sums["bundled countries.gpkg"] = sha256(shapes.bundled_path())
    if scenario.estimate or not scenario.totals:
        sums["bundled national_population.csv"] = sha256(people.bundled_path())
    return sums


def _digest(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return sha256(*companions(Path(source).expanduser()))
    if hasattr(source, "data_vars"):
        return hashlib.sha256("".join(map(_digest, source.variables.values())).encode()).hexdigest()
    table = source.to_wkb(hex=True) if hasattr(source, "to_wkb") else source
    content = table.to_csv().encode() if isinstance(table, pd.DataFrame) else np.ascontiguousarray(source).tobytes()
    return hashlib.sha256(content).hexdigest()
