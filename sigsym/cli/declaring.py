"""Options as values, so that commands can share them singly or in groups."""

import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple

import typer

_FLAGS = {"parameters": "--param", "first_date": "--from", "last_date": "--to"}


def flag_of(name: str) -> str:
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


class Option(NamedTuple):
    """`name` is the attribute that holds its value, and spells its flag."""

    name: str
    kind: Any
    text: str
    metavar: str | None = None
    default: Any = None
    opposite: str | None = None
    """The flag that turns a switch off."""
    heading: str | None = None

    def parameter(self) -> inspect.Parameter:
        flags = "/".join(filter(None, [flag_of(self.name), self.opposite]))
        told = typer.Option(
            flags, help=self.text, metavar=self.metavar, rich_help_panel=self.heading
        )
        return _parameter(self.name, self.kind, told).replace(default=self.default)


class Argument(NamedTuple):
    name: str
    kind: Any
    text: str
    metavar: str

    def parameter(self) -> inspect.Parameter:
        told = typer.Argument(help=self.text, metavar=self.metavar)
        return _parameter(self.name, self.kind, told)


def switch(name: str, text: str) -> Option:
    return Option(name, bool, text, default=False)


def under(heading: str, *options: Option) -> list[Option]:
    """The options, for `help.Headed` to list under that heading."""
    return [option._replace(heading=heading) for option in options]


Command = Callable[[SimpleNamespace], None]


def takes(*declared: Option | Argument) -> Callable[[Command], Callable[..., None]]:
    """Give a command these options, in this order. It gets their values as one namespace."""

    def with_signature(command: Command) -> Callable[..., None]:
        def run(**values: Any) -> None:
            command(SimpleNamespace(**values))

        run.__name__, run.__doc__ = command.__name__, command.__doc__
        vars(run)["__signature__"] = inspect.Signature([each.parameter() for each in declared])
        return run

    return with_signature


def _parameter(name: str, kind: Any, told: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=Annotated[kind, told])
