import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sigsym as ss
from sigsym import limits

X = 1 + ss.word("2")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("([1]+[2])**200", "power 20 would fit"),
        ("9**9**9", "would fit"),
        ("(" * 10_000 + "1" + ")" * 10_000, "at most 50"),
        ("[1]**(10**9)", "would fit"),
        ("(a+[1])**5000", "would fit"),
        ("(2*a)**(9**9)", "digits"),
        ("(a+b+c+d)**500", "terms"),
        ("exp(9**9*log(9))", "digits"),
        ("floor(exp(exp(100)))", "digits"),
        ("1e3000*1e3000*[1]", "digits"),
        ("1/(1+a**100000)", "degree"),
        ("[123456789123456]*[987654321987654]", "shorter words"),
        ("@".join(["([1]+[2]+[3]+[4]+[5]+[6]+[7]+[8]+[9])**4"] * 2), "terms"),
    ],
    ids=lambda value: value[:20],
)
def test_text_that_is_too_large_is_refused(text, advice):
    with pytest.raises(ss.SigsymError, match=advice):
        ss.parse(text)


@pytest.mark.parametrize(
    ("attempt", "advice"),
    [
        (lambda: ss.Problem(X, level=30), "Level 11 would fit"),
        (lambda: ss.Problem(X, level=10**9), "Level 11 would fit"),
        (lambda: ss.Problem(X, level=7, costs=ss.FixedCosts(1)), "Level 5 would fit"),
        (lambda: ss.signature(np.ones((3, 2)), level=20), "Level 19 would fit"),
        (lambda: ss.signature(np.ones((3, 4)), level=20), "Level 10 would fit"),
        (lambda: ss.Paths([[1, 2]], [0, 1]).expected_signature(20), "Level 9 would fit"),
        (lambda: ss.Heston().simulate(paths=1e12), "would fit"),
        (lambda: ss.Heston().simulate(paths=1e9), "paths would fit.*stream"),
        (lambda: ss.lyndon_words(4, 30), "would fit"),
        (lambda: (ss.word("1") + ss.word("2")).exp(40), "would fit"),
        (lambda: ss.Problem(X, 9).solve(ss.BlackScholes().expected_signature(1)), "sample paths"),
    ],
)
def test_work_that_is_too_large_is_refused(attempt, advice):
    with pytest.raises(ss.SigsymError, match=advice):
        attempt()


def test_long_words_with_few_shuffles_are_allowed():
    assert len((ss.word("1" * 40 + "2") * ss.word("1" * 40)).terms()) == 41


def test_a_limit_can_be_raised_both_ways(monkeypatch):
    monkeypatch.setattr(limits, "unknowns", 10)
    with pytest.raises(ss.SigsymError, match="SIGSYM_MAX_UNKNOWNS"):
        ss.Problem(X, level=3)
    monkeypatch.setenv("SIGSYM_MAX_UNKNOWNS", "1e4")
    assert ss.Problem(X, level=12).level == 12


PIECES = ["[1]", "[12]", "[", "]", "9", "99", "1e9", "a", "exp(", "sqrt(", "(", ")", "**", ","]


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from([*PIECES, *"+-*/@."]), max_size=9).map("".join))
def test_any_text_gives_a_functional_or_a_refusal(text):
    try:
        f = ss.parse(text)
    except ss.SigsymError:
        return
    assert ss.parse(str(f)) == f
