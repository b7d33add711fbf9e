"""What a run's grid, substances and countries are called in the files for GLEMOS."""

import re
from dataclasses import dataclass

from gridpcb.core.errors import InputError, listed
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.variables import Layer
from gridpcb.writers.glemos_setup import SOURCE_CODES, check_code, default_code
from gridpcb.writers.models import NameRule, default_names, model_names

_STOCK = {"hg0": "Hg/0_gas", "hg2": "Hg/II_gas", "hgp": "Hg/_part", "pcb153": "PCB-153/_gas"}
_NAME_RULE = NameRule(pattern=r"(\w[\w.-]*(/[\w.-]*)?)?", in_words="letters, digits and _, or SUBSTANCE/FORM")
_SOURCE_CODE = re.compile(r"[A-Za-z0-9_.-]{1,20}")


@dataclass(frozen=True, kw_only=True)
class Names:
    grid: str
    dataset: str
    substances: dict[str, str]  # by the name of the layer
    forms: dict[str, str]  # likewise
    sources: dict[str, str]  # by country; several may share one


def names_of(emissions: Emissions, layers: list[Layer]) -> Names:
    sources = _source_codes(emissions)
    defaults = default_names(layers, _STOCK)
    defaults["grid"] = default_code(emissions.grid)
    defaults["dataset"] = "_gridpcb"
    given = emissions.settings.options.model_names
    chosen = {key: name for key, name in given.items() if key in defaults or key not in sources}
    names = model_names(chosen, defaults, _NAME_RULE)
    _check_folders(names)
    check_code(names["grid"], emissions.grid)
    parts = {layer.name: names[layer.name].partition("/") for layer in layers}
    return Names(
        grid=names["grid"],
        dataset=names["dataset"],
        substances={name: substance for name, (substance, _, _) in parts.items()},
        forms={name: form for name, (_, _, form) in parts.items()},
        sources=sources,
    )


def _check_folders(names: dict[str, str]) -> None:
    has_slash = "/" in names["grid"] or "/" in names["dataset"]
    are_filled = all(name for key, name in names.items() if key != "dataset")
    if has_slash or not are_filled:
        raise InputError(
            "The GLEMOS grid and dataset cannot hold a /, and only the dataset may be empty. Change --model-name."
        )


def _source_codes(emissions: Emissions) -> dict[str, str]:
    chosen = SOURCE_CODES | dict(emissions.settings.options.model_names)
    codes = {country: chosen.get(country, country) for country in emissions.budget.country.unique()}
    unfit = [repr(code) for code in codes.values() if not _SOURCE_CODE.fullmatch(code)]
    if unfit:
        raise InputError(
            f"GLEMOS cannot read the codes {listed(unfit)}. Use up to 20 letters or digits, without blanks."
        )
    return codes
