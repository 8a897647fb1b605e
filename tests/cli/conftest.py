from typing import NamedTuple

import pytest

from sigsym.cli import main
from sigsym.cli.console import COMPILING


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys):
    """Run the `sigsym` command in this process."""

    def run(*args):
        code = main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        # Which test is the first to compile depends on their order, and on numba's cache.
        return Result(code, out, err.replace(f"{COMPILING}\n", ""))

    return run
