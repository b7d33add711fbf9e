"""TOML files, and the errors that come of checking them against a model."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from gridpcb.core.errors import InputError, suggestion
from gridpcb.readers.sheets import decode

FORMAT_VERSION = 1  # of scenario and grid files


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=Strict)


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(path.read_bytes(), str(path))[0].replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\u00a0", " "), text)  # as pasted from a web page
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Write Windows paths with / or in single quotes." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.{hint}") from None
    version = content.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format_version {version!r}; this gridpcb reads {FORMAT_VERSION}. Upgrade gridpcb."
        )
    return content


def validated(model: type[Model], content: dict[str, Any], label: str) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(*dict.fromkeys(_worded(problem, model, label) for problem in error.errors())) from None


def _worded(problem: Any, model: type[Strict], label: str) -> str:
    where = ".".join(str(part) for part in problem["loc"] if isinstance(part, str) and "[" not in part)
    if problem["type"] == "extra_forbidden":
        keys = list(_model_at(model, problem["loc"][:-1]).model_fields)
        hint = suggestion(str(problem["loc"][-1]), keys) or f" The keys are {', '.join(keys)}."
        return f"{label}: unknown key {where!r}.{hint}"
    if problem["type"] == "missing":
        return f"{label}: the key {where!r} is missing. Add it."
    if problem["type"] == "value_error":
        return f"{label}: {where + ': ' if where else ''}{problem['ctx']['error']}"
    return f"{label}: {where} is {problem['input']!r}. {problem['msg']}."


def _model_at(model: Any, path: tuple[Any, ...]) -> Any:
    for part in path:
        if part in model.model_fields:
            inside = [model.model_fields[part].annotation]
            for kind in inside:
                inside += get_args(kind)
            model = next((kind for kind in inside if hasattr(kind, "model_fields")), model)
    return model
