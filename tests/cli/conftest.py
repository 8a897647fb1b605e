from typing import NamedTuple

import pytest

from sigsym.cli import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys):
    """Run the `sigsym` command in this process."""

    def run(*args):
        code = main([str(arg) for arg in args])
        return Result(code, *capsys.readouterr())

    return run
