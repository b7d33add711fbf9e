"""Describe each key once, for its flag, its line in ``--help`` and ``help()``, and its type for editors."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

# --- Descriptions of keys


class Topic(Enum):
    """A topic is a heading under which help groups keys. Help shows the topics in this order."""

    COMMON = "Common"
    TOTALS = "Totals"
    PLACEMENT = "Sites and placement"
    TIME = "Time"
    HEIGHTS = "Heights"
    SPECIES = "Species"
    UNCERTAINTY = "Uncertainty"
    MAPS = "Reading rasters and shapes"
    TABLES = "Reading tables"
    OUTPUT = "Output and speed"


@dataclass(frozen=True)
class Help:
    """A help annotation gives a key's topic, its help text and the form of its flag."""

    topic: Topic
    text: str
    value: str = ""  # how the flag's value is shown, such as FILE. A key without one has no flag, unless it is a switch
    flag: str = ""  # where it is not the key's own name
    is_repeated: bool = False


@dataclass(frozen=True)
class Accepts:
    """This annotation gives, as source code, what a Python caller may pass where that exceeds the validated type."""

    text: str


class Key(NamedTuple):
    """A key describes one field of a scenario by its name, help, accepted type as source code, and default."""

    name: str
    help: Help
    accepts: str
    default: object


def keys_of(model: type[BaseModel]) -> list[Key]:
    """Return the keys of a model, sorted by topic. Each field must have exactly one ``Help`` annotation."""
    keys = []
    for name, field in model.model_fields.items():
        (said,) = [item for item in field.metadata if isinstance(item, Help)]
        keys.append(Key(name=name, help=said, accepts=_accepted_type(field), default=field.default))
    return by_topic(keys)


def by_topic(keys: list[Key]) -> list[Key]:
    """Return the keys in the order of ``Topic``, keeping their order within each topic."""
    order = list(Topic)
    return sorted(keys, key=lambda key: order.index(key.help.topic))


def _accepted_type(field: FieldInfo) -> str:
    for item in field.metadata:
        if isinstance(item, Accepts):
            return item.text
    return _as_source(field.annotation)


def _as_source(kind: object) -> str:
    """Return a type as source code, without None and without ``Annotated`` metadata.

    >>> _as_source(dict[str, int] | None), _as_source(Literal["a", "b"])
    ('dict[str, int]', 'Literal["a", "b"]')
    """
    origin = get_origin(kind)
    arguments = get_args(kind)
    if origin is Annotated:
        return _as_source(arguments[0])
    if origin is Literal:
        choices = ", ".join(f'"{choice}"' for choice in arguments)
        return f"Literal[{choices}]"
    parts = [_as_source(argument) for argument in arguments if argument is not NoneType]
    if origin in (Union, UnionType):
        return " | ".join(parts)
    if origin is not None:
        return f"{origin.__name__}[{', '.join(parts)}]"
    assert isinstance(kind, type)
    return kind.__name__


# --- Keys in function signatures


Function = TypeVar("Function", bound=Callable[..., object])
_NEXT_SECTION = "Returns\n-------"


def showing(keys: list[Key]) -> Callable[[Function], Function]:
    """Return a decorator that shows keys in place of a function's ``**options``, and adds them to its docstring.

    They then appear in ``help()``, and in all else that asks for the signature. The docstring needs a "Returns"
    section, before which they are described.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        hidden = [key for key in keys if key.name not in signature.parameters]
        shown = [
            inspect.Parameter(key.name, inspect.Parameter.KEYWORD_ONLY, default=_shown_default(key)) for key in hidden
        ]
        vars(function)["__signature__"] = signature.replace(parameters=own + shown)
        docstring = inspect.getdoc(function) or ""
        function.__doc__ = docstring.replace(_NEXT_SECTION, f"{_section(hidden)}\n\n{_NEXT_SECTION}")
        return function

    return decorate


def _shown_default(key: Key) -> object:
    """Return a key's default, or None where that is an empty list or table, which stands for "not given"."""
    if key.default in ([], {}):
        return None
    return key.default


def _section(keys: list[Key]) -> str:
    lines = ["Other Parameters", "----------------"]
    for key in keys:
        lines.append(f"{key.name} : {key.accepts}, optional")
        lines.append(textwrap.indent(key.help.text, "    "))
    return "\n".join(lines)
