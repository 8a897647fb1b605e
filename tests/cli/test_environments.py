"""Terminals and settings that are not the author's."""

import io
import os
import subprocess
import sys

import pytest

from sigsym.cli import main


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
@pytest.mark.parametrize(
    ("args", "code", "shown"),
    [
        (["expand", "[224]", "--integral"], 0, "1/2 int int d<X> dX + int int int dX dX dX"),
        (["verify", "[12] == [14]", "--on", "grids"], 1, "(dt dX)"),
        (["expand", "κ*[1]"], 0, "kappa*[1]"),
    ],
)
def test_signs_that_the_encoding_lacks_are_spelt_out(monkeypatch, encoding, args, code, shown):
    out = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", out)
    assert main(args) == code
    assert shown in out.buffer.getvalue().decode(encoding) and out.errors == "strict"


def test_a_file_that_ends_early_is_not_taken_for_an_interruption(monkeypatch):
    def truncated(*_):
        raise EOFError

    monkeypatch.setattr("sigsym.algebra.parsing.parse", truncated)
    with pytest.raises(EOFError):
        main(["expand", "[1]"])


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "not-installed"])
def test_a_plot_needs_neither_a_backend_nor_tex(tmp_path, backend):
    (settings := tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    files = tmp_path / "a.png", tmp_path / "b.pdf"
    args = ["-m", "sigsym", "hedge", "--paths", "2000", "--days", "4", "--level", "1"]
    done = subprocess.run(
        [sys.executable, *args, "--plot", files[0], "--plot-levels", files[1]],
        env=os.environ | {"MPLBACKEND": backend, "MATPLOTLIBRC": str(settings)},
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert all(file.stat().st_size > 5000 for file in files)
