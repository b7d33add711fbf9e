"""Find the files that a result names, from any working folder and after a move."""

import os
from collections.abc import Iterable
from pathlib import Path

from gridpcb.core.errors import InputError, warn
from gridpcb.core.files import expanded, resolved, sha256
from gridpcb.readers.vector import companions
from gridpcb.scenario.stored import Stored


def file_checksum(path: str | os.PathLike[str]) -> str:
    return sha256(*companions(expanded(path)))


def locate(name: str, stored: Stored, remedy: str) -> Path:
    """Where the file is now. Among several, the checksum decides; and only it can vouch for an unlikely place."""
    wanted = stored.circumstances.files.get(name, stored.checksums[name])
    likely = _present(_likely_places(expanded(name), stored))
    if likely:
        return _best_of(likely, wanted, remedy)
    namesakes = _present(_places_above(name, stored))
    for place in namesakes:
        if _has_checksum(place, wanted):
            return place
    message = f"{stored.path} was made from {name}, which is no longer there."
    if namesakes:
        message += f" {namesakes[0]} has its name, but another checksum."
    raise InputError(f"{message} {remedy}")


def _best_of(places: list[Path], wanted: str, remedy: str) -> Path:
    first, *others = places
    if not others or _has_checksum(first, wanted):
        return first
    for place in others:
        if _has_checksum(place, wanted):
            warn(f"The checksum of {first} has changed, so the run reads {place}, which is as it was. {remedy}")
            return place
    return first


def _likely_places(path: Path, stored: Stored) -> list[Path]:
    """A project that was copied whole reads its own copy, so the place beside the result comes first.

    Where the working folder of that time is not known, the present one stands in.
    """
    then = Path(stored.circumstances.folder or "")
    now = stored.path.absolute().parent
    output = stored.keys.get("output")
    if isinstance(output, str):
        return [*_moved(then / path, (then / expanded(output)).parent, now), then / path]
    is_at_home = then.is_absolute() and resolved(now).is_relative_to(resolved(then))
    if is_at_home:
        return [then / path]
    return [now / path, then / path]


def _moved(path: Path, folder_then: Path, folder_now: Path) -> list[Path]:
    """The place that lies to the result now as the input lay to it then, if that can be told."""
    if path.anchor != folder_then.anchor:
        return []
    way = os.path.relpath(path, folder_then)
    return [Path(os.path.normpath(folder_now / way))]


def _places_above(name: str, stored: Stored) -> list[Path]:
    """Each end of the path, from the result's folder, from those above it, and from the working folder."""
    parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", "..")]
    folders = [*resolved(stored.path).parents, Path()]
    return [folder.joinpath(*parts[start:]) for start in range(len(parts)) for folder in folders]


def _present(places: Iterable[Path]) -> list[Path]:
    """Each file once. A link keeps its own name, by which its kind and its companions are known."""
    by_file: dict[Path, Path] = {}
    for place in places:
        if os.path.exists(place):
            by_file.setdefault(resolved(place), place.absolute())
    return list(by_file.values())


def _has_checksum(place: Path, wanted: str) -> bool:
    try:
        return file_checksum(place) == wanted
    except OSError:
        return False
