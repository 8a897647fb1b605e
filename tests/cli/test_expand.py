import json

import pytest

from sigsym.algebra.functional import word
from sigsym.algebra.parsing import parse
from sigsym.algebra.printing import latex


def test_prints_the_shuffle(run):
    assert run("expand", "[12]*[3]") == (0, "[123] + [132] + [312]\n", "")


@pytest.mark.parametrize("text", ["-[1]", "-1/3 + [2]", "-h*[1]", "-a", "- [1]*[2]"])
def test_an_expression_may_start_with_a_minus_sign(run, text):
    assert parse(run("expand", text).out) == parse(text)
    assert run("expand", text, "--latex").out == latex(parse(text)) + "\n"


def test_json_keeps_coefficients_exact(run):
    data = json.loads(run("expand", "--json", "a*[1,12] + [2]/3 + 2").out)
    terms = {parse(key): value for key, value in data["terms"].items()}
    assert terms == {word(1, 12): "a", word(2): "1/3", parse("1"): "2"}


@pytest.mark.parametrize("args", [["[1"], [""], [], ["--latx"], ["[1]", "--latx"]])
def test_bad_input_exits_2(run, args):
    code, out, err = run("expand", *args)
    assert (code, out) == (2, "")
    assert err.startswith("Error: ")
