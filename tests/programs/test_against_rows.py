"""Programs with risks and limits, against cvxpy with a row for each path, built from numpy."""

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import sigsym as ss

dX = ss.word("4")
PATHS = ss.BlackScholes(0.2, drift=0.1).simulate(steps=5, paths=1500, seed=2)
POSITION = ss.unknown("l", letters=[1, 2], level=1)
GAINS = POSITION @ dX
F, P0 = sp.symbols("F p0")

PRICES = PATHS.prices
WORDS = np.stack(np.broadcast_arrays(1.0, PATHS.times, PRICES - 1), axis=2)
COLUMNS = np.einsum("pkw,pk->pw", WORDS[:, :-1], np.diff(PRICES))
CALL, N = np.maximum(PRICES[:, -1] - 1, 0), len(PRICES)
THETA = cp.Variable(3)
G, HELD = COLUMNS @ THETA, WORDS.reshape(-1, 3) @ THETA
MEAN = cp.sum(G) / N


def shortfall(x):
    return cp.sum_largest(x, N // 10) / (N // 10)


def exponential(x, aversion):
    return cp.sum(cp.exp(aversion * x)) / N


ES, EXP = ss.ExpectedShortfall(0.9), ss.Exponential(5)
CASES = {
    "a linear objective within limits": (
        (-ss.mean(GAINS), lambda b: ss.always(POSITION, -1, b)),
        (-MEAN, lambda b: [HELD >= -1, b >= HELD]),
        2,
    ),
    "a floor at maturity": (
        (ss.variance(GAINS) - ss.mean(GAINS), lambda b: ss.at_maturity(GAINS, -b)),
        (cp.sum_squares(G - MEAN) / N - MEAN, lambda b: [-b <= G]),
        0.2,
    ),
    "a bound on expected shortfall": (
        (-ss.mean(GAINS), lambda b: ss.risk(-GAINS, ES) <= b),
        (-MEAN, lambda b: [shortfall(-G) <= b]),
        0.1,
    ),
    "a bound on an exponential": (
        (-ss.mean(GAINS), lambda b: ss.risk(-GAINS, EXP) <= b),
        (-MEAN, lambda b: [exponential(-G, 5) <= b]),
        1.1,
    ),
    "an exponential alone": (
        (2 * ss.risk(F - GAINS, EXP), lambda b: ss.mean(GAINS) <= b),
        (2 * exponential(CALL - G, 5), lambda b: [b >= MEAN]),
        0.05,
    ),
    "a sum of risks": (
        (
            ss.risk(F - GAINS, ES) + ss.risk(-GAINS, EXP) / 10 + ss.variance(GAINS) + 1,
            lambda b: POSITION.coeff(()) <= b,
        ),
        (
            shortfall(CALL - G) + exponential(-G, 5) / 10 + cp.sum_squares(G - MEAN) / N + 1,
            lambda b: [THETA[0] <= b],
        ),
        0.3,
    ),
    "a quadratic bound with a linear part": (
        (
            ss.risk(F - GAINS, ss.Polynomial([0, 0, 1, 0, 10])),
            lambda b: ss.mean(POSITION.coeff("1") ** 2 + POSITION.coeff("2")) <= b,
        ),
        (
            cp.sum((CALL - G) ** 2 + 10 * (CALL - G) ** 4) / N,
            lambda b: [THETA[1] ** 2 + THETA[2] <= b],
        ),
        0.5,
    ),
}


def program_of(name, bound):
    objective, constraint = CASES[name][0]
    return ss.Program(objective, [POSITION], [constraint(bound)], given={F: ss.payoffs.Call(1)})


def least(name, bound):
    objective, constraints = CASES[name][1]
    return cp.Problem(cp.Minimize(100 * objective), constraints(bound)).solve(cp.CLARABEL) / 100


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_and_its_shadow_price(name):
    bound = CASES[name][2]
    solution = program_of(name, bound).solve(PATHS)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(least(name, bound), rel=1e-4)
    if name != "a linear objective within limits":  # There both bounds are loosened.
        slope = (least(name, 0.999 * bound) - least(name, 1.001 * bound)) / (0.002 * bound)
        assert list(solution.shadow_prices.values()) == pytest.approx([slope], rel=0.02)


@pytest.mark.parametrize("name", CASES)
def test_other_solvers_agree(name):
    lowered = program_of(name, CASES[name][2]).lower(PATHS)
    best, (posed, theta) = lowered.solve(), lowered.to_cvxpy()
    posed.solve()
    for other in lowered.result(theta.value), lowered.solve("SCS"):
        assert other.status == "optimal"
        assert other.value == pytest.approx(best.value, rel=1e-4)


def test_the_least_capital_that_covers_every_path():
    covered = ss.at_maturity(F - P0 - GAINS, high=0)
    program = ss.Program(P0, [P0, POSITION], [covered], given={"F": ss.payoffs.Call(1)})
    value = cp.Problem(cp.Minimize(cp.max(CALL - G))).solve(cp.CLARABEL)
    assert program.solve(PATHS).value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_a_bound_on_a_risk_scales_with_its_units(scale):
    value = program_of("a bound on expected shortfall", 0.1 * scale).solve(PATHS).value
    assert value / scale == pytest.approx(least("a bound on expected shortfall", 0.1), rel=1e-3)
