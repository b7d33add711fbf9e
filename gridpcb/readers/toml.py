"""Read TOML files, check them against a pydantic model, and word the errors for the user."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from gridpcb.core.errors import InputError, suggestion
from gridpcb.readers.tables.files import decode

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

FORMAT_VERSION = 1  # of scenario and grid files
_BEFORE_ANY_QUOTE = re.compile(r"^[^\"'\n]*", re.MULTILINE)


class Strict(BaseModel):
    """A strict model refuses unknown keys, and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=Strict)


def read_toml(path: Path) -> dict[str, object]:
    """Return the content of a TOML file, not yet checked against a model.

    The key ``format_version`` is removed, and any version but ours is refused.
    """
    text = decode(path.read_bytes(), str(path)).text
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _BEFORE_ANY_QUOTE.sub(_with_plain_spaces, text)
    content = _parsed(text, path)
    version = content.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format_version {version!r}; this gridpcb reads {FORMAT_VERSION}. Upgrade gridpcb."
        )
    return content


def _with_plain_spaces(found: re.Match[str]) -> str:
    """Return the match with plain spaces for the no-break ones that come with text pasted from a web page."""
    return found[0].replace("\u00a0", " ")


def _parsed(text: str, path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"{path} is not valid TOML: {error}. Correct that line."
        if "\\" in text:
            message += " Write Windows paths with / or in single quotes."
        raise InputError(message) from None


def validated(model: type[Model], content: Mapping[str, object], label: str) -> Model:
    """Return the content as an instance of the model, or raise an InputError that words each problem once."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        messages = [f"{label}: {_worded(problem, model)}" for problem in error.errors()]
        raise InputError(*dict.fromkeys(messages)) from None


def _worded(problem: "ErrorDetails", model: type[BaseModel]) -> str:
    location = problem["loc"]
    kind = problem["type"]
    key = _dotted_key(location)
    if kind == "extra_forbidden":
        return f"unknown key {key!r}.{_known_keys_hint(model, location)}"
    if kind == "missing":
        return f"the key {key!r} is missing. Add it."
    if kind != "value_error":
        return f"{key} is {problem['input']!r}. {problem['msg']}."
    cause = str(problem["ctx"]["error"])
    if key:
        return f"{key}: {cause}"
    return cause


def _dotted_key(location: Sequence[int | str]) -> str:
    """Return a dotted key, without the list positions and type names that pydantic puts among the keys."""
    keys = [part for part in location if isinstance(part, str) and "[" not in part]
    return ".".join(keys)


def _known_keys_hint(model: type[BaseModel], location: Sequence[int | str]) -> str:
    *parents, unknown = location
    for parent in parents:
        if isinstance(parent, str) and parent in model.model_fields:
            model = _model_within(model.model_fields[parent].annotation) or model
    keys = list(model.model_fields)
    return suggestion(str(unknown), keys) or f" The keys are {', '.join(sorted(keys))}."


def _model_within(annotation: object) -> type[BaseModel] | None:
    """Return the outermost model in a type such as ``list[Decline] | None``, or None if it has none."""
    waiting = [annotation]
    while waiting:
        kind = waiting.pop(0)
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind
        waiting.extend(get_args(kind))
    return None
