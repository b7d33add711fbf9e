"""Make the flags of a command from the keys of a scenario, and group them by topic in its help."""

import inspect
from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

import typer
from typer.core import TyperCommand
from typer.models import OptionInfo

from gridpcb.core.errors import InputError

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter, Parameter

    from gridpcb.scenario.keys import Key


def option(value: str, text: str, *names: str, topic: str | None = None) -> OptionInfo:
    """Return a Typer option whose help shows the placeholder ``value`` and the ``text``, under a ``topic``."""
    return typer.Option(*names, metavar=value or None, help=text, show_default=False, rich_help_panel=topic)


class RunCommand(TyperCommand):
    """A run command takes the keys of a scenario as flags, which are made only when they are needed.

    The command's function finds the flags that were given in ``context.obj``, as keys.
    """

    def keys(self) -> list["Key"]:
        """Return the keys of a scenario, from which the flags are made."""
        from gridpcb.scenario import Scenario
        from gridpcb.scenario.keys import keys_of

        return keys_of(Scenario)

    @cached_property
    def _flagged_keys(self) -> list["Key"]:
        return [key for key in self.keys() if key.help.value or _is_switch(key)]

    @cached_property
    def _flags(self) -> list["Parameter"]:
        return _flags_for(self._flagged_keys)

    def get_params(self, ctx: "Context") -> list["Parameter"]:
        """Return the command's own arguments, then the flags made from the keys, then ``--help``."""
        *arguments, help_flag = super().get_params(ctx)
        return [*arguments, *self._flags, help_flag]

    def invoke(self, ctx: "Context") -> object:
        """Move the flags that were given into ``ctx.obj`` as keys, and call the command's function."""
        ctx.obj = {}
        for key in self._flagged_keys:
            value = ctx.params.pop(key.name)
            if value not in (None, (), []):
                ctx.obj[key.name] = _as_key(value, key)
        return super().invoke(ctx)

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        """Write the help of the flags, in a section for each topic.

        Typer itself groups flags only in its boxed style of help, which is slow to start and hard to search.
        """
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is not None:
                sections[getattr(parameter, "rich_help_panel", None) or "Help"].append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


class EstimateCommand(RunCommand):
    """An estimate command takes the keys of an estimate as flags, in place of those of a whole scenario."""

    def keys(self) -> list["Key"]:
        """Return the keys of ``gridpcb.estimate``, from which the flags are made."""
        from gridpcb.scenario.model import estimate_keys

        return estimate_keys()


def _is_switch(key: "Key") -> bool:
    return isinstance(key.default, bool)


def _takes_pairs(key: "Key") -> bool:
    return "=" in key.help.value


def _flag(key: "Key") -> str:
    return "--" + (key.help.flag or key.name.replace("_", "-"))


def _spellings(key: "Key") -> list[str]:
    flag = _flag(key)
    if key.name == "output":
        return [flag, "-o"]
    if key.default is True:
        return [f"{flag}/--no-{flag.removeprefix('--')}"]
    return [flag]


def _annotation(key: "Key") -> object:
    """Return the annotation from which Typer makes a key's flag.

    Values arrive as text, and the scenario checks them as it checks those of a file.
    """
    kind: object = str | None
    text = key.help.text
    if _is_switch(key):
        kind = bool | None
    elif key.help.is_repeated or _takes_pairs(key):
        kind = list[str] | None
        text += " May be repeated."
    return Annotated[kind, option(key.help.value, text, *_spellings(key), topic=key.help.topic.value)]


def _flags_for(keys: list["Key"]) -> list["Parameter"]:
    """Return a flag for each key, by way of a function's signature, which is Typer's only stable way to make flags."""

    def command() -> None: ...

    by_name = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter(key.name, by_name, default=None, annotation=_annotation(key)) for key in keys]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    app = typer.Typer(add_completion=False)
    app.command()(command)
    return typer.main.get_command(app).params


def _as_key(value: str | bool | tuple[str, ...], key: "Key") -> object:
    """Return a flag's value as the scenario takes it, with NAME=VALUE pairs gathered into a dictionary."""
    if isinstance(value, str | bool) or not _takes_pairs(key):
        return value
    pairs = {}
    for item in value:
        name, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"{_flag(key)} {item!r} has no '='. Write it as NAME=VALUE.")
        pairs[name.strip()] = text
    return pairs
