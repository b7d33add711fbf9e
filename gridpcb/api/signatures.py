"""Show a function's keys in ``help()``, and in all else that asks for its signature."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

from gridpcb.scenario.keys import Key

Function = TypeVar("Function", bound=Callable[..., object])
_NEXT_SECTION = "Returns\n-------"


def showing(keys: list[Key]) -> Callable[[Function], Function]:
    """Put keys in place of a function's ``**options``, and describe them in its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        hidden = [key for key in keys if key.name not in signature.parameters]
        shown = [inspect.Parameter(key.name, inspect.Parameter.KEYWORD_ONLY, default=None) for key in hidden]
        vars(function)["__signature__"] = signature.replace(parameters=own + shown)
        docstring = inspect.getdoc(function) or ""
        function.__doc__ = docstring.replace(_NEXT_SECTION, f"{_section(hidden)}\n\n{_NEXT_SECTION}")
        return function

    return decorate


def _section(keys: list[Key]) -> str:
    lines = ["Other Parameters", "----------------"]
    for key in keys:
        lines.append(f"{key.name} : {key.accepts}, optional")
        lines.append(textwrap.indent(key.help.text, "    "))
    return "\n".join(lines)
