import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from sigsym import __version__
from sigsym.cli.console import print_json, progress_bar, table
from sigsym.errors import SigsymError, warn
from sigsym.progress import announce


def test_version(run):
    assert run("--version") == (0, f"sigsym {__version__}\n", "")


@pytest.mark.parametrize("args", [[], ["--help"], ["expand", "--help"]])
def test_help_fits_80_columns(run, args):
    code, out, _ = run(*args)
    assert code == 0
    assert "expand" in out
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize("mistake", ["nonsense", "--nonsense"])
def test_a_usage_error_is_one_line(run, mistake):
    code, out, err = run(mistake)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert mistake in err


def test_ctrl_c_is_quiet(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("sigsym.cli.expand.refuse_option", interrupt)
    assert run("expand", "[1]") == (130, "", "")


def test_warnings_are_plain(run, monkeypatch):
    monkeypatch.setattr("sigsym.cli.expand.refuse_option", lambda *_: warn("Careful."))
    assert run("expand", "[1]") == (0, "[1]\n", "Warning: Careful.\n")


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "sigsym", "--version"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""


def test_help_and_expand_load_nothing_heavy():
    script = (
        "import sys; from sigsym.cli import main; main(['--help']); main(['expand', '[1]*[2]']);"
        "print({'numpy', 'rich', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")


def test_json_is_strict(capsys):
    print_json({"a": np.arange(2), "b": np.int64(3)})
    assert json.loads(capsys.readouterr().out) == {"a": [0, 1], "b": 3}
    with pytest.raises(SigsymError, match="finite"):
        print_json([np.nan])


def test_table_aligns_rows_of_any_length():
    assert table([("a", 1, "x"), (), ("long", 22)]) == "a     1   x\n\nlong  22"


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal_but_compiling_is_always_said(
    capsys, monkeypatch, terminal
):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress_bar():
        announce("Fitting [a]", 1, 2)
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
    out, err = capsys.readouterr()
    assert out == ""
    assert "Compiling" in err
    assert "Fitting [a]" in err if terminal else len(err.splitlines()) == 1
