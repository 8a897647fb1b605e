"""A hedging problem with one row for each path, built from numpy and cvxpy alone."""

import math

import cvxpy as cp
import numpy as np

import sigsym as ss
from sigsym.payoffs import Call, Put

PLAIN = {"drift": "keep", "ridge": 0}
PATHS = ss.Heston().simulate(steps=6, paths=240, seed=3)
BASKET = [(Call(1.1), 0.03), (Put(0.9), 0.04)]
LOSSES = [
    ss.Quadratic(),
    ss.Polynomial([0, 0.1, 1, 1, 2]),
    ss.Exponential(20),
    ss.ExpectedShortfall(0.9),
]


def solved(paths=PATHS, level=1, **options):
    return ss.Problem(Call(1), level, signals=(), **options).solve(paths, **PLAIN)


def advanced(levels, move):
    """Chen's identity: each path's signature after one more straight step."""

    def times(a, b):
        return np.einsum("pi,pj->pij", a, b).reshape(len(a), -1)

    line = [levels[0]]
    for n in range(1, len(levels)):
        line.append(times(line[-1], move) / n)
    return [sum(times(levels[i], line[n - i]) for i in range(n + 1)) for n in range(len(levels))]


class Rows:
    """The sale of a call struck at 1, on paths of one asset with no rates."""

    def __init__(self, level=1, *, speed=False, basket=False, costs=None, first=None):
        X, dt = PATHS.prices, PATHS.times[1]
        count, steps = len(X), X.shape[1] - 1
        nodes, masses = np.polynomial.legendre.leggauss(4)
        nodes, masses = (nodes + 1) / 2, masses * dt / 2
        levels = [np.full((count, 2**n), float(n == 0)) for n in range(level + 1)]
        dates, inside = [np.hstack(levels)], []
        for dX in np.diff(X).T:
            move = np.column_stack([np.full(count, dt), dX])
            inside.append([np.hstack(advanced(levels, s * move)) for s in nodes])
            levels = advanced(levels, move)
            dates.append(np.hstack(levels))
        dates, inside = np.array(dates), np.array(inside)  # (step, node, path, word)
        size = dates.shape[-1]

        self.theta = cp.Variable(1 + speed + size + 2 * basket)
        self.capital, trading = self.theta[0], self.theta[1 : 1 + speed + size]
        self.coefficients = self.theta[1 + speed : 1 + speed + size]
        self.fixed = [] if first is None else [self.theta[1] == first]
        held = dates[:-1]
        if speed:
            bought = np.einsum("n,knpw->kpw", masses, inside)
            so_far = bought.cumsum(axis=0) - bought
            held = np.concatenate([np.ones((steps, count, 1)), so_far], axis=2)
            self.speeds = np.vstack([*dates, *(bought / dt)]) @ self.coefficients
            square = np.einsum("n,knpv,knpw->vw", masses, inside, inside) / count
            self.rms = cp.norm(np.linalg.cholesky(square).T @ self.coefficients)
        self.positions = np.vstack(held) @ trading
        self.owed = np.maximum(X[:, -1] - 1, 0)
        self.lost = -np.einsum("kpw,pk->pw", held, np.diff(X)) @ trading
        if basket:
            self.basket, self.prices = self.theta[-2:], np.array([0.03, 0.04])
            pays = np.maximum([X[:, -1] - 1.1, 0.9 - X[:, -1]], 0).T
            self.lost -= (pays - self.prices) @ self.basket
        if costs is not None:
            price = X.T[:-1, None] + nodes[:, None] * np.diff(X).T[:, None]
            traded = inside * (price[..., None] if isinstance(costs, ss.ProportionalCosts) else 1)
            forms = costs.alpha * np.einsum("n,knpv,knpw->pvw", masses, traded, traded)
            roots = np.linalg.cholesky(forms).transpose(2, 0, 1)
            self.lost += sum(cp.square(root @ self.coefficients) for root in roots)

    def loss(self, loss, sold=1):
        """The mean of a polynomial loss; or the risk in money, before the capital."""
        R, count = sold * self.owed + self.lost, len(self.owed)
        if isinstance(loss, ss.Exponential):
            return (cp.log_sum_exp(loss.aversion * R) - math.log(count)) / loss.aversion
        if isinstance(loss, ss.ExpectedShortfall):
            return cp.sum_largest(R, worst := round((1 - loss.level) * count)) / worst
        R = R - self.capital
        if isinstance(loss, ss.Quadratic):
            return cp.sum_squares(R) / count
        # The quartic of LOSSES, with its cube absorbed in a shift so that cvxpy sees it is convex.
        assert loss == LOSSES[1]
        rest = 13 / 16 * cp.square(R) + (0.1 - 1 / 64) * R - 1 / 2048
        return cp.sum(2 * cp.power(R + 1 / 8, 4) + rest) / count

    def least(self, objective, constraints=()):
        problem = cp.Problem(cp.Minimize(100 * objective), [*constraints, *self.fixed])
        return problem.solve(cp.CLARABEL, max_step_fraction=0.9) / 100

    def take(self, hedge):
        """Give the variables the values that a hedge found."""
        amounts = hedge.amounts
        terms = hedge.problem.terms
        self.theta.value = np.array(
            [hedge.capital, *(amounts[s] for s in terms.trading), *hedge.basket]
        )


def optimum(hedge):
    """A hedge's value in the units of `Rows.loss`."""
    loss = hedge.problem.loss
    if isinstance(loss, ss.Exponential):
        return math.log(hedge.value) / loss.aversion + hedge.capital
    return hedge.value + (hedge.capital if isinstance(loss, ss.ExpectedShortfall) else 0)
