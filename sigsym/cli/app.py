"""The list of commands.

Each command has a module, which imports the library only inside its function: help stays quick.
It lists its options, from `options.py` if they are shared. `inputs/` makes the library's objects of
them, and `results/` makes what is printed or drawn.
"""

from typing import Annotated

import typer

from sigsym import __version__
from sigsym.cli.backtest import backtest
from sigsym.cli.calibrate import calibrate
from sigsym.cli.derive import derive
from sigsym.cli.expand import expand
from sigsym.cli.hedge import UNITS, hedge
from sigsym.cli.help import Headed, Plain
from sigsym.cli.position import position
from sigsym.cli.price import price
from sigsym.cli.verify import verify

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sigsym {__version__}")
        raise typer.Exit


@app.callback()
def sigsym(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Price and hedge derivatives with path signatures."""


# An expression may start with a minus sign, and must not be taken for an option.
_TAKES_EXPRESSIONS = {"ignore_unknown_options": True}

app.command(cls=Headed, epilog=UNITS)(hedge)
app.command(cls=Headed)(backtest)
app.command(cls=Headed)(price)
app.command(cls=Headed)(calibrate)
app.command(cls=Plain)(position)
app.command(cls=Plain, context_settings=_TAKES_EXPRESSIONS)(expand)
app.command(cls=Plain, context_settings=_TAKES_EXPRESSIONS)(verify)
app.command(cls=Plain, context_settings=_TAKES_EXPRESSIONS)(derive)
