"""Objectives that need every path. They hand the solver sums, never a row for each path."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

from sigsym.compiled import Floats
from sigsym.hedging.lowering import Lowered, Sample
from sigsym.hedging.objectives import Objective

BLOCK = 8192


@dataclass(frozen=True)
class OnPaths(Objective):
    lowered: Lowered
    sample: Sample

    def shortfalls(self, theta: Floats) -> Floats:
        amounts = self.lowered.monomials(theta)
        values: Floats = amounts @ self.sample.centred + amounts @ self.lowered.mean
        return values

    def _chain(
        self, theta: Floats, slopes: Floats, bends: Floats, *, centre: bool
    ) -> tuple[Floats, Floats]:
        """The derivatives by `theta`, from those by each path's shortfall.

        With `centre`, the Hessian is that of a risk that a constant only shifts.
        """
        monomials, mean = self.lowered.monomials, self.lowered.mean
        jacobian = monomials.jacobian(theta)
        pull = self.sample.centred @ slopes + mean * slopes.sum()
        matter = np.flatnonzero(bends > 1e-12 * bends.max())
        first, second = np.zeros(monomials.size), np.zeros((monomials.size, monomials.size))
        for start in range(0, len(matter), BLOCK):
            paths = matter[start : start + BLOCK]
            columns, roots = self.sample.centred.take(paths, axis=1), np.sqrt(bends[paths])
            if not centre:
                columns += mean[:, None]
            size = monomials.size
            rows = (columns[:size] + jacobian[size:].T @ columns[size:]) * roots
            first += rows @ roots
            second += rows @ rows.T
        if centre and len(matter):
            second -= np.outer(first, first) / bends[matter].sum()
        return pull @ jacobian, second + monomials.curvature(pull)


@dataclass(frozen=True)
class MeanPolynomial(OnPaths):
    """`E P(R)`."""

    coefficients: Sequence[float]

    def _at(self, values: Floats, order: int) -> Floats:
        derivative = polynomial.polyder(self.coefficients, order)
        weighted: Floats = self.sample.weights * polynomial.polyval(values, derivative)
        return weighted

    def slopes(self, values: Floats) -> Floats:
        return np.asarray(polynomial.polyval(values, polynomial.polyder(self.coefficients)), float)

    def __call__(self, theta: Floats) -> float:
        return float(self._at(self.shortfalls(theta), 0).sum())

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        values = self.shortfalls(theta)
        return self._chain(theta, self._at(values, 1), self._at(values, 2), centre=False)


@dataclass(frozen=True)
class Risk(OnPaths):
    """A convex measure of risk, in money. `spread` is a typical standard deviation of `R`."""

    spread: float

    @abstractmethod
    def _weigh(self, values: Floats) -> tuple[Floats, Floats]:
        """Its first and second derivative by each path's shortfall."""

    @abstractmethod
    def influence(self, values: Floats) -> Floats:
        """How much it owes to each path, for each unit of that path's probability."""

    @abstractmethod
    def deciding_share(self, values: Floats) -> float:
        """The share of the paths that in effect decide it."""

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        values = self.shortfalls(theta)
        gradient, hessian = self._chain(theta, *self._weigh(values), centre=True)
        # When a few paths carry all the weight, this keeps Newton's step finite.
        slopes = self.lowered.root @ self.lowered.monomials.jacobian(theta)
        return gradient, hessian + slopes.T @ slopes * self._damping(max(values.std(), self.spread))

    def _damping(self, spread: float) -> float:
        return 1e-4 / spread


@dataclass(frozen=True)
class Entropic(Risk):
    """`log(E exp(λR)) / λ`, which has the optimum of `E exp(λR)` and cannot overflow."""

    aversion: float

    def __call__(self, theta: Floats) -> float:
        values, weights = self.shortfalls(theta), self.sample.weights
        mean = weights @ values
        exponents = self.aversion * (values - mean)
        if exponents.max() < 1:  # A mild aversion leaves only the digits after the 1.
            return float(mean + np.log1p(weights @ np.expm1(exponents)) / self.aversion)
        return float(mean + logsumexp(exponents, b=weights) / self.aversion)

    def _weigh(self, values: Floats) -> tuple[Floats, Floats]:
        values = np.where(self.sample.weights > 0, values, -np.inf)
        tilted = self.sample.weights * np.exp(self.aversion * (values - values.max()))
        tilted /= tilted.sum()
        return tilted, self.aversion * tilted

    def influence(self, values: Floats) -> Floats:
        """By leaving each path out, since one path can carry much of the weight."""
        weights, tilted = self.sample.weights, np.minimum(self._weigh(values)[0], 1 - 1e-6)
        falls: Floats = (np.log1p(-weights) - np.log1p(-tilted)) / self.aversion
        return falls / np.where(weights > 0, weights, 1)

    def deciding_share(self, values: Floats) -> float:
        return float(np.sum(self.sample.weights**2) / np.sum(self._weigh(values)[0] ** 2))

    def _damping(self, spread: float) -> float:
        return 1e-4 * min(self.aversion, 1 / spread)


@dataclass(frozen=True)
class TailMean(Risk):
    """`min over c of c + E (R − c)⁺ / tail`, with the kink rounded by a softplus of `width`."""

    tail: float
    width: float

    def _threshold(self, values: Floats) -> float:
        edge, reach = quantile(values, self.sample.weights, self.tail), 50 * self.width
        near = np.abs(values - edge) < 2 * reach
        left = self.tail - self.sample.weights[~near & (values > edge)].sum()
        close, weights = (values[near] - edge) / self.width, self.sample.weights[near]

        def excess(shift: float) -> float:
            return float(weights @ expit(close - shift) - left)

        return edge + self.width * (brentq(excess, -50, 50) if excess(-50) > 0 > excess(50) else 0)

    def __call__(self, theta: Floats) -> float:
        values = self.shortfalls(theta)
        if not self.width:
            return tail_mean(values, self.sample.weights, self.tail)
        edge = self._threshold(values)
        excess = self.width * np.logaddexp(0, (values - edge) / self.width)
        return float(edge + self.sample.weights @ excess / self.tail)

    def _weigh(self, values: Floats) -> tuple[Floats, Floats]:
        inside = expit((values - self._threshold(values)) / self.width)
        slopes = self.sample.weights * inside / self.tail
        return slopes, slopes * (1 - inside) / self.width

    def influence(self, values: Floats) -> Floats:
        return np.maximum(values - quantile(values, self.sample.weights, self.tail), 0) / self.tail

    def deciding_share(self, values: Floats) -> float:
        return self.tail


def quantile(values: Floats, weights: Floats, tail: float) -> float:
    """The value above which lies a probability of `tail`."""
    if np.ptp(weights) == 0:
        rank = len(values) - 1 - min(int(tail * len(values)), len(values) - 1)
        return float(np.partition(values, rank)[rank])
    order = np.argsort(-values)
    return float(values[order[np.searchsorted(weights[order].cumsum()[:-1], tail)]])


def tail_mean(values: Floats, weights: Floats, tail: float) -> float:
    """The mean of the largest values, which together have a probability of `tail`."""
    edge = quantile(values, weights, tail)
    return float(edge + weights @ np.maximum(values - edge, 0) / tail)
