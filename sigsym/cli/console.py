"""What the commands share: progress on standard error, tables and JSON on standard output."""

import json
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import zip_longest
from typing import Any

from sigsym.errors import SigsymError
from sigsym.progress import listening

COMPILING = "Compiling to machine code. The result is kept, so later runs start sooner."
Lines = list[tuple[str, str]]
"""A label and its text, for each line."""


def refuse_option(expression: str, command: str) -> None:
    """An expression may start with a minus sign, so a mistyped option arrives as one."""
    if re.fullmatch(r"--[A-Za-z][\w-]*(=[^=]*)?", expression):
        raise SigsymError(f"No such option: {expression}. See 'sigsym {command} --help'.")


def print_json(data: object) -> None:
    """Print strict JSON. numpy's numbers and arrays become plain ones."""
    try:
        text = json.dumps(data, indent=2, allow_nan=False, default=_unboxed)
    except ValueError:
        raise SigsymError(
            "A result is not a finite number, so JSON cannot hold it. Run without --json to see it."
        ) from None
    print(text)


def _unboxed(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"JSON cannot hold a {type(value).__name__}.")
    return value.tolist()


def table(rows: Iterable[Sequence[object]], align: str = "<") -> str:
    """Rows as aligned text. `align` has `<` or `>` for each column, and its last one repeats.

    >>> table([("Hedge", "Spread"), ("none", 0.1)], align="<>").splitlines()
    ['Hedge  Spread', 'none      0.1']
    """
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    sides = align.ljust(len(widths), align[-1])
    return "\n".join(
        "  ".join(f"{cell:{sides[i]}{widths[i]}}" for i, cell in enumerate(row)).rstrip()
        for row in cells
    )


def labelled(lines: Lines) -> str:
    """Labels in the margin, and their text folded to 80 columns. A no-break space holds."""
    folded = (
        textwrap.fill(text, 80, initial_indent=f"{label:<10}", subsequent_indent=" " * 10)
        for label, text in lines
    )
    return "\n".join(folded).replace("\xa0", " ")


@contextmanager
def progress_bar() -> Iterator[None]:
    """Draw the library's progress while the block runs, if standard error is a terminal.

    Elsewhere, say only that code is being compiled.
    Print results after the block, when the bar has been erased.
    """
    if not sys.stderr.isatty():
        unsaid = [COMPILING]

        def say_once(_: bool) -> None:
            if unsaid:
                print(unsaid.pop(), file=sys.stderr, flush=True)

        with _watching_compiler(say_once):
            yield
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    bar = Progress(
        SpinnerColumn("line"),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    work = bar.add_task("Working", total=None)
    compiler = bar.add_task("Compiling (first run only)", total=None, visible=False)

    def advance(task: str, done: int, total: int) -> None:
        bar.update(work, description=task, completed=done, total=total)

    def show_compiler(busy: bool) -> None:
        bar.update(compiler, visible=busy, refresh=True)

    with bar, listening(advance), _watching_compiler(show_compiler):
        yield


def _watching_compiler(report: Callable[[bool], None]) -> AbstractContextManager[None]:
    """Report when numba starts and stops compiling. Loading from its cache does not count."""
    from numba.core import event

    class Watcher(event.Listener):  # type: ignore[misc]
        # Compiling a function also compiles those that it calls.
        depth = 0

        def on_start(self, _: object) -> None:
            self.depth += 1
            if self.depth == 1:
                report(True)

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if self.depth == 0:
                report(False)

    watching: AbstractContextManager[None] = event.install_listener("numba:compile", Watcher())
    return watching
