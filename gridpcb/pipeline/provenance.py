"""What an output says about how it was made."""

import hashlib
import json
import os
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from gridpcb._version import __version__
from gridpcb.core.files import sha256
from gridpcb.pipeline.inputs import Inputs
from gridpcb.readers import people, plants, shapes
from gridpcb.readers.vector import companions
from gridpcb.scenario import Scenario
from gridpcb.scenario.files import as_json, inputs_of
from gridpcb.schema.cf import history_line
from gridpcb.spatial.surface import Surface


def provenance(scenario: Scenario, inputs: Inputs, understood: list[str]) -> dict[str, str]:
    checksums = _users_checksums(scenario, inputs) | _bundled_checksums(scenario, inputs)
    return {
        "title": scenario.title or f"Gridded emissions on {inputs.grid.name}",
        "source": f"gridpcb {__version__}",
        "history": history_line("run"),
        "comment": "\n".join(understood),
        "gridpcb_scenario": json.dumps(as_json(scenario) | {"placement": scenario.placement}),
        "gridpcb_checksums": json.dumps(checksums),
    }


def _users_checksums(scenario: Scenario, inputs: Inputs) -> dict[str, str]:
    """SHA-256 of each file by its path, and of each object's content by its type and number."""
    surfaces = {_identity(scenario.population): inputs.population}
    for part in chain.from_iterable(inputs.proxies.values()):
        if isinstance(part.map, Surface):
            surfaces[_identity(part.source)] = part.map
    checksums = {}
    for number, source in enumerate(inputs_of(scenario), 1):
        name = f"<{type(source).__name__} {number}>"
        if isinstance(source, str | os.PathLike):
            name = str(source)
        if _identity(source) in surfaces:
            checksums[name] = surfaces[_identity(source)].checksum
        else:
            checksums[name] = _digest(source)
    return checksums


def _identity(source: object) -> str | int:
    if isinstance(source, str | os.PathLike):
        return str(source)
    return id(source)


def _bundled_checksums(scenario: Scenario, inputs: Inputs) -> dict[str, str]:
    checksums = {}
    if scenario.population is None:
        checksums["bundled population.tif"] = inputs.population.checksum
    if scenario.boundaries is None:
        checksums["bundled countries.gpkg"] = sha256(shapes.bundled_path())
    if inputs.sector is not None:
        checksums["bundled power_plants.csv"] = sha256(plants.bundled_path())
    if inputs.estimates:
        checksums["bundled national_population.csv"] = sha256(people.bundled_path())
    return checksums


def _digest(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return sha256(*companions(Path(source).expanduser()))
    return hashlib.sha256(_content(source)).hexdigest()


def _content(source: object) -> bytes:
    """Datasets and GeoDataFrames are known by their attributes, so that their libraries need not be loaded."""
    if hasattr(source, "data_vars") and hasattr(source, "variables"):
        return "".join(map(_digest, source.variables.values())).encode()
    if hasattr(source, "to_wkb"):
        source = source.to_wkb(hex=True)
    if isinstance(source, pd.DataFrame):
        return source.to_csv().encode()
    return np.ascontiguousarray(source).tobytes()
