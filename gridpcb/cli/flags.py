"""Flags made from the keys of a scenario, and help that groups them by topic."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from typer.core import TyperCommand
from typer.models import OptionInfo

from gridpcb.core.errors import InputError
from gridpcb.scenario.keys import Key, by_topic

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

Command = TypeVar("Command", bound=Callable[..., None])


def option(value: str, text: str, *names: str, topic: str | None = None) -> OptionInfo:
    return typer.Option(*names, metavar=value or None, help=text, show_default=False, rich_help_panel=topic)


def with_flags(keys: list[Key]) -> Callable[[Command], Command]:
    """Give a command a flag for each key that has one, in place of its ``**flags``."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        flags = [_parameter(key) for key in by_topic(keys) if key.help.value or _is_switch(key)]
        vars(command)["__signature__"] = signature.replace(parameters=own + flags)
        return command

    return decorate


def _is_switch(key: Key) -> bool:
    return isinstance(key.default, bool)


def _takes_pairs(key: Key) -> bool:
    return "=" in key.help.value


def _flag(key: Key) -> str:
    return "--" + (key.help.flag or key.name.replace("_", "-"))


def _spellings(key: Key) -> list[str]:
    flag = _flag(key)
    if key.name == "output":
        return [flag, "-o"]
    if key.default is True:
        return [f"{flag}/--no-{flag.removeprefix('--')}"]
    return [flag]


def _parameter(key: Key) -> inspect.Parameter:
    """Values arrive as text, and the scenario checks them as it checks those of a file."""
    kind: object = str | None
    text = key.help.text
    if _is_switch(key):
        kind = bool | None
    elif key.help.is_repeated or _takes_pairs(key):
        kind = list[str] | None
        text += " May be repeated."
    flag = option(key.help.value, text, *_spellings(key), topic=key.help.topic.value)
    return inspect.Parameter(key.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, flag])


def options_from(flags: Mapping[str, object], keys: list[Key]) -> dict[str, object]:
    """The flags that were given, as the keys of a scenario."""
    options: dict[str, object] = {}
    for key in keys:
        value = flags.get(key.name)
        if value is None or value == []:
            continue
        if _takes_pairs(key) and isinstance(value, list):
            value = _pairs(value, _flag(key))
        options[key.name] = value
    return options


def _pairs(items: list[str], flag: str) -> dict[str, str]:
    pairs = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{flag} {item!r} has no '='. Write it as NAME=VALUE.")
        pairs[name.strip()] = value
    return pairs


class GroupedCommand(TyperCommand):
    """Typer groups flags only in its boxed style of help, which is slow to start and hard to search."""

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is not None:
                sections[getattr(parameter, "rich_help_panel", None) or "Help"].append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
