import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym.payoffs import Call

X = 1 + ss.word("2")


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda p: ss.Problem(X**2).solve(p[:9].expected_signature(6)), "level 8.*Pass level=2"),
        (lambda p: ss.Problem(Call(1)).solve(p[:20]), r"fewer paths \(20\)"),
        (lambda p: ss.Problem(ss.word("7")).solve(p), "letter 7"),
        (lambda p: ss.Problem(Call(1), 0).solve(p.expected_signature(2)), "only functionals"),
        (lambda p: ss.Problem(lambda p: p.prices).solve(p), "shape"),
        (lambda p: ss.Problem(lambda p: p.prices[:, 0] * np.nan).solve(p), "NaN"),
        (lambda p: ss.Problem(sp.Symbol("k") * X).solve(p), "symbols: k"),
        (lambda p: ss.Problem(sp.Symbol("p0") * X).shortfall, "Rename"),
        (lambda p: ss.Problem(X).solve([[1.0, 1.1]]), "a model such as"),
        (lambda p: ss.Problem(X).solve(p, drift="none"), "drift"),
        (lambda p: ss.Problem(X).solve(p, ridge=-1), "ridge"),
        (lambda p: ss.Problem("call"), "not a payoff"),
        (lambda p: ss.Problem(X, level=-1), "level"),
        (lambda p: ss.Problem(Call(1)).solve(ss.Paths(np.ones((9, 2, 2)), [0, 1])), "1 asset"),
        (lambda p: ss.Problem(X, 0).solve(p).pnl(ss.Paths([[1, 2]], [0, 2])), "maturity"),
        (lambda p: ss.Problem(X, 0).solve(ss.Tensor.from_array(-np.ones(20), 4)), "any market"),
    ],
)
def test_a_refusal_names_its_cause(small, attempt, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        attempt(small[0])


def test_a_solver_that_fails_gives_no_hedge(small, monkeypatch):
    monkeypatch.setattr(cp.Problem, "status", cp.USER_LIMIT)
    with pytest.raises(ss.SigsymError, match="user_limit"):
        ss.Problem(X**2, level=1, constraints=[ss.CoefficientBound(0.1, 2)]).solve(small[0])
