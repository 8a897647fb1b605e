"""Objectives that need every path. They hand Newton's method sums, never a row for each path."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import scipy
from numpy.polynomial import polynomial

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.paths.tails import quantile
from sigsym.programs.lowering.columns import Columns, OnBlock, Sample
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.programs.solving.objectives import Objective

PathDerivatives = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From some paths' values and probabilities to the first and second derivative by each value."""
NEGLIGIBLE = 1e-12
"""A path whose curvature is below this share of the greatest adds only rounding to a Hessian."""


@dataclass(frozen=True)
class OnPaths(Objective):
    columns: Columns
    sample: Sample

    def _each(self, theta: Floats, work: Callable[[Floats, Floats], Any]) -> Floats:
        """A row for each block of paths: `work` on their values and probabilities."""
        values = self.columns.values(theta)
        return np.array(self.sample.each(lambda block, weights: work(values(block), weights)))

    def values(self, theta: Floats) -> Floats:
        values = self.columns.values(theta)
        return self.sample.joined(lambda block, _: values(block))

    def is_convex(self, free: Indices) -> bool:
        return self.columns.monomials.degree(free) <= 1

    def _rows(self, at: Coordinates, free: Indices, unit: float) -> tuple[cp.Expression, Floats]:
        """`f / unit` in cvxpy on each path that has any weight, and those weights."""
        monomials, kept = self.columns.monomials, np.flatnonzero(self.sample.weights)
        degree, size = monomials.degree(free), at.axes.shape[1]
        at.check_rows(len(kept), 1 if degree < 2 else size + 1, "this loss")
        count = len(monomials)
        columns = self.sample.joined(lambda block, weights: block[:count, weights > 0])
        columns = (columns + (self.columns.mean - self.sample.mean[:count])[:, None]) / unit
        gradients = columns.T @ (monomials.jacobian(at.centre) @ at.axes)
        rows = monomials(at.centre) @ columns + gradients @ at.variable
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
        self, theta: Floats, weigh: PathDerivatives, *, centre: bool
    ) -> tuple[Floats, Floats]:
        """The derivatives by `theta`, from those by each path's value.

        With `centre`, the Hessian is that of a risk that a constant only shifts.
        """
        monomials, values = self.columns.monomials, self.columns.values(theta)
        jacobian, size, count = monomials.jacobian(theta), monomials.size, len(monomials)
        means = self.sample.mean[:count]
        # Constant columns, such as those of a basket's prices, need no sum over the paths.
        varies = np.asarray(self.columns.root.any(axis=0))
        products = size + np.flatnonzero(varies[size:])
        live = np.flatnonzero(varies[:size] | jacobian[products].any(axis=0))
        needed, shift = np.append(live, products), self.columns.mean - means
        mixing = jacobian[np.ix_(products, live)].T

        def sums(block: Floats, weights: Floats) -> Sequence[Any]:
            gradients, curvatures = weigh(values(block), weights)
            matter = np.flatnonzero(curvatures > NEGLIGIBLE * curvatures.max())
            is_most = 2 * len(matter) > len(weights)
            columns = block[needed] if is_most else block[np.ix_(needed, matter)]
            roots = np.sqrt(curvatures.clip(0) if is_most else curvatures[matter])
            columns -= means[needed, None]
            rows = columns[: len(live)]
            if len(products):
                rows += mixing @ columns[len(live) :]
            rows *= roots
            pull = block[:count] @ gradients + shift * gradients.sum()
            return pull, roots @ roots, rows @ roots, rows @ rows.T

        pull, curvature, live_first, live_second = self.sample.total(sums)
        first, second = np.zeros(size), monomials.curvature(pull, theta)
        first[live] = live_first
        second[np.ix_(live, live)] += live_second
        if not centre:
            mean = self.columns.mean @ jacobian
            second += np.outer(first, mean) + np.outer(mean, first + curvature * mean)
        elif curvature:
            second -= np.outer(first / curvature, first)
        return pull @ jacobian, second


class Function(Protocol):
    """A convex function of one number, on arrays."""

    def value(self, x: Floats, /) -> Floats: ...

    def derivative(self, x: Floats, /) -> Floats: ...

    def second_derivative(self, x: Floats, /) -> Floats: ...

    def in_cvxpy(self, x: cp.Expression, /) -> cp.Expression: ...


@dataclass(frozen=True)
class MeanFunction(OnPaths):
    """`E P(f)`, for any convex `P`."""

    P: Function

    def pointwise_derivative(self, values: Floats) -> Floats:
        return self.P.derivative(values)

    def __call__(self, theta: Floats) -> float:
        P = self.P
        return float(self._each(theta, lambda values, weights: weights @ P.value(values)).sum())

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        first, second = self.P.derivative, self.P.second_derivative
        return self._chain(theta, lambda x, w: (w * first(x), w * second(x)), centre=False)

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        rows, weights = self._rows(at, free, 1)
        mean: cp.Expression = weights / unit @ self.P.in_cvxpy(rows)
        return mean


@dataclass(frozen=True)
class MeanPolynomial(OnPaths):
    """`E P(f)`."""

    coefficients: Sequence[float]

    def pointwise_derivative(self, values: Floats) -> Floats:
        return np.asarray(polynomial.polyval(values, polynomial.polyder(self.coefficients)), float)

    def __call__(self, theta: Floats) -> float:
        P = polynomial.Polynomial(self.coefficients)
        return float(self._each(theta, lambda values, weights: weights @ P(values)).sum())

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        first, second = (polynomial.Polynomial(self.coefficients).deriv(n) for n in (1, 2))
        return self._chain(theta, lambda x, w: (w * first(x), w * second(x)), centre=False)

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
    """A convex measure of risk, in money. `std` is a typical standard deviation of `f`."""

    std: float
    _latest: dict[bytes, tuple[float, float]] = field(default_factory=dict, init=False)

    @abstractmethod
    def _measure(self, theta: Floats) -> tuple[float, float]:
        """The risk, and the level by which each path's weight in it is known from its own value."""

    @abstractmethod
    def _path_derivatives(self, level: float) -> PathDerivatives: ...

    @abstractmethod
    def influence(self, theta: Floats) -> OnBlock[Floats]:
        """How much it owes to each path, for each unit of that path's probability."""

    @abstractmethod
    def deciding_share(self, theta: Floats) -> float:
        """The share of the paths that in effect decide it."""

    def _measured(self, theta: Floats) -> tuple[float, float]:
        if (key := theta.tobytes()) not in self._latest:
            if len(self._latest) > 4:
                del self._latest[next(iter(self._latest))]
            self._latest[key] = self._measure(theta)
        return self._latest[key]

    def __call__(self, theta: Floats) -> float:
        return self._measured(theta)[0]

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        gradient, hessian = self._chain(
            theta, self._path_derivatives(self._measured(theta)[1]), centre=True
        )
        # When a few paths carry all the weight, this keeps Newton's step finite.
        std = max(math.sqrt(self.columns.variance(theta)), self.std)
        return gradient, hessian + self.columns.gradient_covariance(theta) * self._damping(std)

    def _damping(self, std: float) -> float:
        return 1e-4 / std


@dataclass(frozen=True)
class Entropic(RiskMeasure):
    """`log(E exp(λf)) / λ`, which has the optimum of `E exp(λf)` and cannot overflow."""

    aversion: float

    def _measure(self, theta: Floats) -> tuple[float, float]:
        aversion, mean = self.aversion, self.columns.monomials(theta) @ self.columns.mean

        def sums(values: Floats, weights: Floats) -> tuple[Any, ...]:
            exponents = np.where(weights > 0, aversion * (values - mean), -1e300)
            mild = weights @ np.expm1(exponents) if (top := exponents.max()) < 1 else 0
            return top, weights @ np.exp(exponents - top), mild

        tops, means, mild = self._each(theta, sums).T
        # A mild aversion leaves only the digits after the 1.
        is_mild = -1 < tops.max() < 1
        risk = (
            mean
            + (np.log1p(mild.sum()) if is_mild else scipy.special.logsumexp(tops, b=means))
            / aversion
        )
        return float(risk), float(risk)

    def _path_derivatives(self, level: float) -> PathDerivatives:
        aversion = self.aversion

        def weigh(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
            tilted = np.minimum(weights * np.exp(np.minimum(aversion * (values - level), 700)), 1)
            return tilted, aversion * tilted

        return weigh

    def influence(self, theta: Floats) -> OnBlock[Floats]:
        """By leaving each path out, since one path can carry much of the weight."""
        values, weigh = self.columns.values(theta), self._path_derivatives(self(theta))

        def influence(block: Floats, weights: Floats) -> Floats:
            tilted = np.minimum(weigh(values(block), weights)[0], 1 - 1e-6)
            falls: Floats = (np.log1p(-weights) - np.log1p(-tilted)) / self.aversion
            return falls / np.where(weights > 0, weights, 1)

        return influence

    def deciding_share(self, theta: Floats) -> float:
        weigh = self._path_derivatives(self(theta))
        plain, tilted = self._each(theta, lambda x, w: (w @ w, np.sum(weigh(x, w)[0] ** 2))).sum(0)
        return float(plain / tilted)

    def _damping(self, std: float) -> float:
        return 1e-4 * min(self.aversion, 1 / std)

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
        factor = aversion * self(theta)
        with np.errstate(all="ignore"):  # The solver names an overflow.
            return factor * gradient, factor * (hessian + aversion * np.outer(gradient, gradient))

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
            return float(weights @ scipy.special.expit(close - shift) - left)

        return edge + self.width * (brentq(excess, -50, 50) if excess(-50) > 0 > excess(50) else 0)

    def _measure(self, theta: Floats) -> tuple[float, float]:
        """No sums give a quantile, so this fetches one number for each path."""
        values, weights = self.values(theta), self.sample.weights
        edge = self._threshold(values) if self.width else quantile(values, weights, self.tail)
        values -= edge
        excess = weights @ np.maximum(values, 0)
        near = np.flatnonzero(np.abs(values) < 40 * self.width)
        excess += self.width * weights[near] @ np.log1p(np.exp(-np.abs(values[near]) / self.width))
        return float(edge + excess / self.tail), edge

    def _path_derivatives(self, level: float) -> PathDerivatives:
        tail, width = self.tail, self.width

        def weigh(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
            inside = scipy.special.expit((values - level) / width)
            gradients = weights * inside / tail
            return gradients, gradients * (1 - inside) / width

        return weigh

    def influence(self, theta: Floats) -> OnBlock[Floats]:
        values, edge = self.columns.values(theta), self._measured(theta)[1]
        return lambda block, _: np.maximum(values(block) - edge, 0) / self.tail

    def deciding_share(self, theta: Floats) -> float:
        return self.tail

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        (rows, weights), edge = self._rows(at, free, self.std), cp.Variable()
        risk: cp.Expression = edge + weights @ cp.pos(rows - edge) / self.tail
        return risk * (self.std / unit)
