import json
import subprocess
import sys

import pytest

from sigsym import lead_lag, pair, parse, signature


@pytest.mark.parametrize(("on", "code"), [("paths", 1), ("grids", 1), ("semimartingales", 0)])
def test_the_exit_code_is_the_verdict(run, on, code):
    result = run("verify", "-[12] == -[14]", "--on", on)
    assert result.code == code and result.out.startswith("Refuted" if code else "Proved")
    assert (r"\neq" in run("verify", "[12] = [14]", "--on", on, "--latex").out) == bool(code)


def test_json_holds_a_usable_counterexample(run):
    data = json.loads(run("verify", "[12] == [14]", "--on", "grids", "--json").out)
    S = signature(lead_lag(**data["counterexample"]), 2)
    assert not data["proved"] and str(pair(parse("[12] - [14]"), S)) == data["gap"] == "1/2"


@pytest.mark.parametrize(
    "args",
    [
        ["[1]"],
        ["[1] =="],
        ["[1] != [2]"],
        ["1 == 1 == 1"],
        ["[1 == [2]"],
        ["--latx"],
        ["1 == 1", "--on", "trees"],
        ["1 == 1", "--assets", "0"],
        ["[5] == 0", "--assets", "1"],
    ],
)
def test_bad_input_exits_2(run, args):
    code, out, err = run("verify", *args)
    assert (code, out) == (2, "") and err.startswith("Error: ")


def test_verifying_does_not_load_the_compiler():
    script = (
        "import sys; from sigsym.cli import main; main(['verify', '[1] == [2]', '--on', 'grids']);"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_expand_writes_integrals(run):
    assert run("expand", "[42] - [24]", "--integral").out == "∫ d⟨X⟩\n"
    assert run("expand", "[3]", "--integral", "--assets", 2).out == "∫ dX2\n"
    assert run("expand", "[1]", "--integral", "--latex").out == "\\int_{0<t<T} dt\n"
