"""The command line: options in, tables out."""

import atexit
import gc
import os
import shutil
import sys
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

from sigsym.cli.spelling import spelling_out
from sigsym.errors import SigsymError, SigsymWarning

BAD_INPUT = 2
INTERRUPTED = 130


def main(args: Sequence[str] | None = None) -> int:
    """Run the `sigsym` command, and return its exit code."""
    if args is None:
        # The process is ours. Imports make many objects and no garbage, so collect seldom, and
        # not at all on the way out.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        with spelling_out(), warnings.catch_warnings():
            _show_warnings_plainly()
            code = _run(list(sys.argv[1:] if args is None else args))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return code


def _run(args: list[str]) -> int:
    # Imported here, so that Ctrl-C during start-up is quiet too.
    import typer

    from sigsym.cli.app import app

    try:
        return int(app(args or ["--help"], prog_name="sigsym", standalone_mode=False) or 0)
    except typer.Abort as abort:
        # typer takes the end of any file for Ctrl-D at a prompt, and there are no prompts.
        if isinstance(abort.__cause__, EOFError):
            raise abort.__cause__ from None
        return INTERRUPTED
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "sigsym"
        message = f"{error.format_message().rstrip('.')}. See '{command} --help'."
    except SigsymError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory. Ask for fewer paths or a lower level."
    _say(f"Error: {message}")
    return BAD_INPUT


def _say(message: str) -> None:
    """Folded for a terminal, and whole for a log. Lines that were laid out keep their layout."""
    if sys.stderr.isatty() and "\n" not in message:
        width = shutil.get_terminal_size().columns
        message = textwrap.fill(message, width, break_long_words=False, break_on_hyphens=False)
    print(message, file=sys.stderr)


def _show_warnings_plainly() -> None:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, SigsymWarning):
            _say(f"Warning: {message}")
        else:
            usual(message, category, *place)

    warnings.simplefilter("default", SigsymWarning)
    warnings.showwarning = show  # type: ignore[assignment]
