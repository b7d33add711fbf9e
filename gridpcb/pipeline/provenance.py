"""Record in an output how it was made, and find inputs that have changed when it is run again."""

import hashlib
import json
import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridpcb._version import __version__
from gridpcb.core.errors import warn
from gridpcb.core.files import sha256
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.planning import Plan
from gridpcb.proxies.kinds import rasters_of
from gridpcb.readers.plants import bundled_plants_path
from gridpcb.readers.population import un_population_path
from gridpcb.readers.shapes import bundled_shapes_path
from gridpcb.scenario import Estimate, Scenario
from gridpcb.scenario.files import inputs_of
from gridpcb.scenario.record import BUNDLED, CHECKSUMS, recorded
from gridpcb.scenario.rerun import file_checksum
from gridpcb.schema.cf import history_line
from gridpcb.schema.status import ESTIMATE_METHODS
from gridpcb.spatial.raster import Surface


def provenance(scenario: Scenario, inputs: Inputs, planned: Plan, understood: list[str]) -> dict[str, str]:
    """Return the global attributes that say how an output was made, with its scenario and its inputs' checksums."""
    return {
        "title": scenario.title or f"Gridded emissions on {inputs.grid.name}",
        "source": f"gridpcb {__version__}",
        "history": history_line("run"),
        "comment": "\n".join(understood).encode(errors="backslashreplace").decode(),  # a path may not be UTF-8
        ESTIMATE_METHODS: " ".join(estimate.block.method for estimate in inputs.estimates),
        **recorded(scenario, _applied(scenario, inputs, planned), _raster_files(scenario, inputs)),
        CHECKSUMS: json.dumps(_checksums(scenario, inputs)),
    }


def warn_of_changes(earlier: Mapping[str, str], scenario: Scenario, inputs: Inputs) -> None:
    """Warn of each input whose checksum differs from that in ``earlier``.

    ``earlier`` are the checksums in the result that is run again, if there is one.
    """
    if not earlier:
        return
    for name, checksum in _checksums(scenario, inputs).items():
        if earlier.get(name, checksum) != checksum:
            warn(f"The checksum of {name} has changed since the result was made, so the numbers may differ.")


def _applied(scenario: Scenario, inputs: Inputs, planned: Plan) -> dict[str, object]:
    """Return the values that the run took for the keys whose default depends on its inputs or on other keys."""
    annual_totals = planned.allocation.annual_totals
    applied: dict[str, object] = {
        "years": sorted(set(annual_totals.year.tolist())),
        "countries": sorted(set(annual_totals.country)),
        "pollutants": sorted(set(annual_totals.pollutant)),
        "step": planned.axis.step,
        "format": scenario.output_format.name,
        "population_kind": "count",
    }
    if inputs.population.is_density:
        applied["population_kind"] = "density"
    if inputs.estimates:
        applied["estimate"] = [Estimate()]
    if inputs.sector is not None:
        applied["placement_factors"] = inputs.sector.factors
    return applied


def _checksums(scenario: Scenario, inputs: Inputs) -> dict[str, str]:
    return _users_checksums(scenario, inputs) | _bundled_checksums(scenario, inputs)


def _surfaces(scenario: Scenario, inputs: Inputs) -> dict[str | int, Surface]:
    rasters = [(scenario.population, inputs.population), *rasters_of(inputs.proxies)]
    return {_identity(source): surface for source, surface in rasters}


def _raster_files(scenario: Scenario, inputs: Inputs) -> dict[str, str]:
    """Return the checksum of each raster's file by path, since a moved raster must be known before it is opened.

    A GeoTIFF on its own is left out, as it is known by its checksum already.
    """
    files = {}
    for name, surface in _surfaces(scenario, inputs).items():
        is_lone_geotiff = len(surface.pixels.files) == 1 and str(name).lower().endswith((".tif", ".tiff"))
        if isinstance(name, str) and not is_lone_geotiff:
            files[name] = file_checksum(name)
    return files


def _users_checksums(scenario: Scenario, inputs: Inputs) -> dict[str, str]:
    """Return the SHA-256 of each file by its path, and of each object's content by its type and number."""
    surfaces = _surfaces(scenario, inputs)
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
    if scenario.population is None or scenario.background:
        checksums["population.tif"] = inputs.population.checksum
    if scenario.boundaries is None:
        checksums["countries.gpkg"] = sha256(bundled_shapes_path())
    if inputs.sector is not None:
        checksums["power_plants.csv"] = sha256(bundled_plants_path())
    if inputs.estimates:
        checksums["national_population.csv"] = sha256(un_population_path())
    return {BUNDLED + name: checksum for name, checksum in checksums.items()}


def _digest(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return file_checksum(source)
    return hashlib.sha256(_content(source)).hexdigest()


def _content(source: object) -> bytes:
    """Return the bytes that the checksum of an object in memory is taken of.

    Datasets and GeoDataFrames are known by their attributes, so that their libraries need not be loaded.
    """
    if hasattr(source, "data_vars") and hasattr(source, "variables"):
        return "".join(map(_digest, source.variables.values())).encode()
    if hasattr(source, "to_wkb"):
        source = source.to_wkb(hex=True)
    if isinstance(source, pd.DataFrame):
        return source.to_csv().encode()
    return np.ascontiguousarray(source).tobytes()
