"""Objectives that need every path. They hand Newton's method sums, never a row for each path."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.polynomial import polynomial
from scipy.special import expit, logsumexp

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.tails import quantile, tail_mean
from sigsym.programs.lowering.columns import Columns, Sample
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.programs.solving.objectives import Objective

BLOCK = 8192


@dataclass(frozen=True)
class OnPaths(Objective):
    columns: Columns
    sample: Sample

    def values(self, theta: Floats) -> Floats:
        amounts = self.columns.monomials(theta)
        values: Floats = amounts @ self.sample.centred + amounts @ self.columns.mean
        return values

    def is_convex(self, free: Indices) -> bool:
        return self.columns.monomials.degree(free) <= 1

    def _rows(self, at: Coordinates, free: Indices, unit: float) -> tuple[cp.Expression, Floats]:
        """`f / unit` in cvxpy on each path that has any weight, and those weights."""
        monomials, kept = self.columns.monomials, np.flatnonzero(self.sample.weights)
        degree, size = monomials.degree(free), at.axes.shape[1]
        at.check_rows(len(kept), 1 if degree < 2 else size + 1, "this loss")
        columns = (self.sample.centred[:, kept] + self.columns.mean[:, None]) / unit
        slopes = columns.T @ (monomials.jacobian(at.centre) @ at.axes)
        rows = monomials(at.centre) @ columns + slopes @ at.variable
        if degree > 1:
            forms = [at.axes.T @ monomials.curvature(x / 2, at.centre) @ at.axes for x in columns.T]
            values, vectors = np.linalg.eigh(forms)
            if degree > 2 or values.min() < -1e-8 * values.max():
                raise SigsymError(
                    "What the loss judges is not a convex quadratic in the unknowns on every "
                    "path, so cvxpy has no form for it. Use solve."
                )
            roots = (vectors * np.sqrt(values.clip(0))[:, None]).transpose(2, 0, 1)
            needed = values.max(axis=0) > 1e-13 * values.max()
            rows += sum(cp.square(root @ at.variable) for root in roots[needed])
        return rows, self.sample.weights[kept]

    def _chain(
        self, theta: Floats, slopes: Floats, bends: Floats, *, centre: bool
    ) -> tuple[Floats, Floats]:
        """The derivatives by `theta`, from those by each path's value.

        With `centre`, the Hessian is that of a risk that a constant only shifts.
        """
        monomials, mean = self.columns.monomials, self.columns.mean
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
        return pull @ jacobian, second + monomials.curvature(pull, theta)


@dataclass(frozen=True)
class MeanPolynomial(OnPaths):
    """`E P(f)`."""

    coefficients: Sequence[float]

    def _at(self, values: Floats, order: int) -> Floats:
        derivative = polynomial.polyder(self.coefficients, order)
        weighted: Floats = self.sample.weights * polynomial.polyval(values, derivative)
        return weighted

    def slopes(self, values: Floats) -> Floats:
        return np.asarray(polynomial.polyval(values, polynomial.polyder(self.coefficients)), float)

    def __call__(self, theta: Floats) -> float:
        return float(self._at(self.values(theta), 0).sum())

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        values = self.values(theta)
        return self._chain(theta, self._at(values, 1), self._at(values, 2), centre=False)

    def degree(self, free: Indices) -> float:
        return (len(self.coefficients) - 1) * self.columns.monomials.degree(free)

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        """About the point where its second highest power vanishes, a convex quartic is even."""
        if not self.is_convex(free):
            return super().posed(at, free, unit)
        *_, before, leading = self.coefficients
        shift = -before / (len(self.coefficients) - 1) / leading
        reach = float(np.std(self.values(at.centre))) + abs(shift) or 1.0
        P = polynomial.Polynomial
        shifted = np.array(P(self.coefficients)(P([shift, reach])).coef, dtype=float) / unit
        shifted[np.abs(shifted) < 1e-13 * np.abs(shifted).max()] = 0
        if shifted[3::2].any() or (shifted[2::2] < 0).any():
            raise SigsymError(
                "cvxpy cannot see that this polynomial is convex. Use solve, a quartic, or even "
                "powers alone with no negative coefficient."
            )
        rows, weights = self._rows(at, free, reach)
        x = rows - shift / reach
        total: cp.Expression = shifted[0] + shifted[1] * weights @ x
        for k in np.flatnonzero(shifted[2::2]) + 1:
            half = x if k == 1 else cp.power(cp.abs(x) if k % 2 else x, int(k))
            total += cp.sum_squares(cp.multiply(np.sqrt(shifted[2 * k] * weights), half))
        return total


@dataclass(frozen=True)
class RiskMeasure(OnPaths):
    """A convex measure of risk, in money. `spread` is a typical standard deviation of `f`."""

    spread: float

    @abstractmethod
    def _weigh(self, values: Floats) -> tuple[Floats, Floats]:
        """Its first and second derivative by each path's value."""

    @abstractmethod
    def influence(self, values: Floats) -> Floats:
        """How much it owes to each path, for each unit of that path's probability."""

    @abstractmethod
    def deciding_share(self, values: Floats) -> float:
        """The share of the paths that in effect decide it."""

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        values = self.values(theta)
        gradient, hessian = self._chain(theta, *self._weigh(values), centre=True)
        # When a few paths carry all the weight, this keeps Newton's step finite.
        slopes = self.columns.root @ self.columns.monomials.jacobian(theta)
        return gradient, hessian + slopes.T @ slopes * self._damping(max(values.std(), self.spread))

    def _damping(self, spread: float) -> float:
        return 1e-4 / spread


@dataclass(frozen=True)
class Entropic(RiskMeasure):
    """`log(E exp(λf)) / λ`, which has the optimum of `E exp(λf)` and cannot overflow."""

    aversion: float

    def __call__(self, theta: Floats) -> float:
        values, weights = self.values(theta), self.sample.weights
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

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        rows, weights = self._rows(at, free, 1 / self.aversion)
        risk: cp.Expression = cp.log_sum_exp(rows + np.log(weights)) / (self.aversion * unit)
        return risk


@dataclass(frozen=True)
class MeanExponential(Objective):
    """`E exp(λf)` itself, from its logarithm."""

    risk: Entropic

    def __call__(self, theta: Floats) -> float:
        return exponential(self.risk.aversion * self.risk(theta))

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        aversion, (gradient, hessian) = self.risk.aversion, self.risk.derivatives(theta)
        slope = aversion * self(theta)
        with np.errstate(all="ignore"):  # The solver names an overflow.
            return slope * gradient, slope * (hessian + aversion * np.outer(gradient, gradient))

    def is_convex(self, free: Indices) -> bool:
        return self.risk.is_convex(free)

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        mean: cp.Expression = cp.exp(self.risk.posed(at, free, 1 / self.risk.aversion)) / unit
        return mean


def exponential(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


@dataclass(frozen=True)
class TailMean(RiskMeasure):
    """`min over c of c + E (f − c)⁺ / tail`, with the kink rounded by a softplus of `width`."""

    tail: float
    width: float

    def _threshold(self, values: Floats) -> float:
        from scipy.optimize import brentq

        edge, reach = quantile(values, self.sample.weights, self.tail), 50 * self.width
        near = np.abs(values - edge) < 2 * reach
        left = self.tail - self.sample.weights[~near & (values > edge)].sum()
        close, weights = (values[near] - edge) / self.width, self.sample.weights[near]

        def excess(shift: float) -> float:
            return float(weights @ expit(close - shift) - left)

        return edge + self.width * (brentq(excess, -50, 50) if excess(-50) > 0 > excess(50) else 0)

    def __call__(self, theta: Floats) -> float:
        values = self.values(theta)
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

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        (rows, weights), edge = self._rows(at, free, self.spread), cp.Variable()
        risk: cp.Expression = edge + weights @ cp.pos(rows - edge) / self.tail
        return risk * (self.spread / unit)
