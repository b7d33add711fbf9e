"""Load scenario files, and list the input files that a scenario names."""

import os
from collections.abc import Mapping
from pathlib import Path

from gridpcb.core.errors import InputError
from gridpcb.core.files import existing, expanded
from gridpcb.core.outputs import files_behind
from gridpcb.core.types import PathLike
from gridpcb.readers.grids import grid_names, split_entry
from gridpcb.readers.toml import read_toml, validated
from gridpcb.scenario.blocks import TABLE_RULE, Proxy, TableBlock
from gridpcb.scenario.model import Scenario
from gridpcb.scenario.values import as_list, is_box
from gridpcb.schema.estimate_methods import METHODS

# Keys that name an input, in whichever block they stand.
_INPUT_KEYS = (
    "activities",
    "boundaries",
    "compositions",
    "heights",
    "population",
    "profiles",
    "sites",
    "temperature",
    "time_factors",
    "totals",
    *(key for method in METHODS.values() for key in method.tables),
)
# By key, the words that name a table of ours and no file.
BUILT_IN = {"heights": ("tno", "emep", "none"), "time_factors": ("tno",), "profiles": ("mended",)}
_PROXY_KEYS = ("file", "raster")
POPULATION = "population"  # as the file of a proxy
TABLE_KEYS = ("totals", "sites")  # each of their files may be a block
_BLOCK_KEYS = ("estimate", "decline", "measure", "background")
_BLOCKS_BY_NAME = ("proxies", "aroclors")


def load(file: PathLike | None, overrides: Mapping[str, object]) -> Scenario:
    """Return the scenario in a TOML file, if any, with the given keys laid over it.

    Relative paths in the file start from its folder. An override that is None counts as not given.
    """
    content: dict[str, object] = {}
    label = "Options"
    if file is not None:
        path = existing(file, "scenario")
        content = _anchored(read_toml(path), path.parent)
        label = str(path)
    return laid_over(content, overrides, label)


def laid_over(content: dict[str, object], overrides: Mapping[str, object], label: str) -> Scenario:
    """Return the validated scenario of ``content``, with the overrides that are not None replacing its keys.

    ``label`` names the origin of the keys in error messages.
    """
    given = {key: value for key, value in overrides.items() if value is not None}
    scenario = validated(Scenario, content | given, label)
    if scenario.temperature is None and scenario.d2 is not None:
        raise InputError("A temperature file and d2 go together. Add --temperature, or leave out --d2.")
    return scenario


def is_input_key(key: str) -> bool:
    """Return whether a key's value may be a file, or an object that stands for one."""
    return key in (*_INPUT_KEYS, *_PROXY_KEYS, "grid", "within")


def built_in(key: str, value: object) -> str | None:
    """Return the name of the bundled table that a key's value stands for, or None.

    >>> built_in("heights", "TNO"), built_in("heights", "tno.csv")
    ('tno', None)
    """
    if isinstance(value, str) and value.strip().lower() in BUILT_IN.get(key, ()):
        return value.strip().lower()
    return None


def _anchored(table: Mapping[str, object], folder: Path) -> dict[str, object]:
    """Return a copy of a TOML table in which each relative path starts from the scenario file's folder."""
    return {key: _anchored_value(key, value, folder) for key, value in table.items()}


def _anchored_value(key: str, value: object, folder: Path) -> object:
    if isinstance(value, str):
        return _anchored_text(key, value, folder)
    if isinstance(value, list):
        return [_anchored_value(key, item, folder) for item in value]
    if isinstance(value, dict) and key in TABLE_KEYS and isinstance(value.get("file"), str):
        return value | {"file": _within(folder, value["file"])}
    if isinstance(value, dict) and key in _BLOCK_KEYS:
        return _anchored(value, folder)
    if isinstance(value, dict) and key in _BLOCKS_BY_NAME:
        return {name: _anchored_block(block, folder) for name, block in value.items()}
    return value


def _anchored_block(block: object, folder: Path) -> object:
    if isinstance(block, dict):
        return _anchored(block, folder)
    if isinstance(block, list):
        return [_anchored_block(part, folder) for part in block]
    return _anchored_value("file", block, folder)


def _anchored_text(key: str, text: str, folder: Path) -> str:
    if key in ("decline", "rule") and text.lower().startswith(TABLE_RULE):
        return TABLE_RULE + _within(folder, text[len(TABLE_RULE) :])
    if built_in(key, text):
        return text
    if key == "background":
        return os.path.join(folder, os.path.expanduser(text))  # whose options may hold a slash
    if key in _INPUT_KEYS or key == "output":
        return _within(folder, text)
    if key == "within" and not is_box(text):
        return _within(folder, text)
    if key in _PROXY_KEYS:
        return _anchored_proxy(text, folder)
    if key == "grid" and text.lower() not in grid_names() and grid_file(_within(folder, text)):
        return _within(folder, text)
    return text


def _anchored_proxy(text: str, folder: Path) -> str:
    """Return a proxy's path from the folder. The word ``population`` stays, and ``./population`` stays a path."""
    if text == POPULATION:
        return text
    path = _within(folder, text)
    if path == POPULATION:
        return os.path.join(os.curdir, path)
    return path


def _within(folder: Path, text: str) -> str:
    path = Path(text.replace("\\", "/"))
    return str(folder / expanded(path))


def grid_file(grid: object) -> str | None:
    """Return the existing file that a grid's value names, without any ``:NAME``, or None for any other grid."""
    if not isinstance(grid, str | os.PathLike) or str(grid).lower() in grid_names():
        return None
    file, _ = split_entry(os.path.expanduser(str(grid).strip()))
    if not os.path.isfile(file):
        return None
    return file


def proxy_source(proxy: Proxy) -> tuple[object, int | str | None]:
    """Return a proxy's file or object, and the band, sector or column that is chosen in it.

    Both are None for population. A path may give the choice as ``FILE:NAME``.
    """
    source = proxy.given
    entry = proxy.weight or proxy.band
    if not isinstance(source, str):
        return source, entry
    if source == POPULATION:  # even where the working folder holds something of that name
        return None, None
    file, _, name = source.rpartition(":")
    ends_in_name = not os.path.exists(source) and os.path.exists(os.path.expanduser(file))
    if not ends_in_name:
        return source, entry
    if entry is not None and str(entry) != name:
        raise InputError(f"The proxy {source} chooses {name!r}, but its band or weight is {entry!r}. Give one of them.")
    return file, name


def inputs_of(scenario: Scenario) -> list[object]:
    """Return every path and object that a scenario names as an input, except a grid that is given as an object."""
    found: list[object] = []
    for block in [scenario, *scenario.estimate, *scenario.aroclors.values()]:
        for key in _INPUT_KEYS:
            found += [item for item in as_list(getattr(block, key, None)) if not built_in(key, item)]
    found = [item.file if isinstance(item, TableBlock) else item for item in found]
    for parts in scenario.proxies.values():
        found += [proxy_source(part)[0] for part in parts]
    found += [block.file for block in scenario.background]
    found += [block.table for block in scenario.decline]
    found += [block.shapes for block in scenario.measure]
    found.append(grid_file(scenario.grid))
    return [item for item in found if not isinstance(item, dict | None)]


def files_named(scenario: Scenario, file: PathLike | None) -> tuple[Path, ...]:
    """Return the resolved paths of the scenario's own file, and of the files behind all inputs that it names."""
    return files_behind([file, *inputs_of(scenario), *grid_sources(scenario.grid)])


def grid_sources(grid: object) -> list[object]:
    """Return a list of one: the file or xarray object that a grid is read from, or None if there is neither."""
    if isinstance(grid, str | os.PathLike):
        return [grid_file(grid)]
    return [grid]
