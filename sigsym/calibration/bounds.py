"""How much the quotes leave open: a linear programme over the weights of the prior's paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sigsym.calibration.quotes import TOLERANCE, Quote
from sigsym.calibration.rows import gains
from sigsym.calibration.sample import Sample, discounted
from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError
from sigsym.markup import Shown
from sigsym.payoffs.base import Payoff

BOUNDING_QUOTES = 80
GAP = 1e-4
"""How near each bound is proved to be to the optimum, in standard deviations of the payoff."""
GROUPS = 30
"""The fitting measure enters as this many columns, which keep every small programme feasible."""
ENTERING = 300
"""The most paths that join in one round."""
REACH = 0.2
"""How far the multipliers may move in a round, at first."""
MOST_ROUNDS = 200


@dataclass(frozen=True, repr=False)
class Bounds(Shown):
    """The least and the greatest price over the measures on the prior's paths that fit the quotes.

    They are not model-free arbitrage bounds: other paths could widen them.

    `low` and `high` are in fractions of the spot.

    >>> import sigsym as ss
    >>> quotes = [ss.Quote(ss.payoffs.Call(1), maturity=0.1, bid=0.024, ask=0.026)]
    >>> bounds = ss.implied(quotes, rate=0, paths=1000).bounds(ss.payoffs.Put(1), maturity=0.1)
    >>> round(bounds.low, 3), round(bounds.high, 3)  # Parity keeps it near the call's quote.
    (0.023, 0.027)
    """

    _card = "bounds.bounds"

    low: float
    high: float

    def __repr__(self) -> str:
        return (
            f"<Bounds: {self.low:.6g} to {self.high:.6g} over the measures on the prior's paths "
            "that fit the quotes; not model-free arbitrage bounds>"
        )


def bound(
    claim: Payoff, maturity: float, quotes: Sequence[Quote], sample: Sample, weights: Floats
) -> Bounds:
    """The range of the claim's price. `weights` on the sample's paths reprice the quotes."""
    values = discounted(claim, sample.paths(maturity, weights))
    if len(quotes) > BOUNDING_QUOTES:
        dates = np.unique([quote.maturity for quote in quotes])
        reach = dates[np.searchsorted(dates[:-1], maturity - 1e-9)]
        kept = {dates[np.abs(dates - share * reach).argmin()] for share in (0.25, 0.5, 0.75, 1)}
        quotes = [quote for quote in quotes if quote.maturity in kept]
        quotes = quotes[:: -(-len(quotes) // BOUNDING_QUOTES)]
    trades = gains(*sample.until(maturity))
    low, high = np.array([*((q.bid, q.ask) for q in quotes), *[(0, 0)] * len(trades)]).T
    slack = TOLERANCE * (low == high)
    rows = np.vstack([sample.values(quotes), trades])
    return price_bounds(values, rows, low - slack, high + slack, weights)


def price_bounds(
    values: Floats, rows: Floats, low: Floats, high: Floats, weights: Floats
) -> Bounds:
    """The range of `values @ q` over the probabilities `q` with `low ≤ rows @ q ≤ high`.

    Args:
        values: The discounted payoffs, shaped (paths,).
        rows: Shaped (constraints, paths).
        low: Shaped (constraints,), as is `high`. Either may be infinite.
        weights: One measure that fits. The limits are widened to whatever it misses them by.

    >>> S = np.array([0.5, 1.0, 1.5])
    >>> bounds = price_bounds(np.maximum(S - 1, 0), S[None], [1.0], [1.0], np.ones(3) / 3)
    >>> round(abs(bounds.low), 5), round(bounds.high, 5)
    (0.0, 0.25)
    """
    values, rows, low, high, weights = (
        np.asarray(array, dtype=float) for array in (values, rows, low, high, weights)
    )
    _check(values, rows, low, high, weights)
    weights = weights / weights.sum()
    price, spread = float(values @ weights), float(values.std())
    least, most = rows.min(axis=1), rows.max(axis=1)
    if not spread or not (most > least).any():
        return Bounds(float(values.min()), float(values.max()))

    fitted = rows @ weights
    # A constant row binds nothing, and an infinite scale turns it into 0 = 0.
    scale = np.where(most > least, [row.std() for row in rows], np.inf)
    low = np.minimum(np.maximum(low, least) - fitted, 0) / scale
    high = np.maximum(np.minimum(high, most) - fitted, 0) / scale
    measures, costs = _Measures(rows, fitted, scale, low, high, weights), (values - price) / spread
    return Bounds(
        max(price + spread * min(measures.least(costs), 0), float(values.min())),
        min(price - spread * min(measures.least(-costs), 0), float(values.max())),
    )


@dataclass(frozen=True)
class _Measures:
    """All measures `q` with `low ≤ (rows @ q − centre) / scale ≤ high`, `weights` among them."""

    rows: Floats
    centre: Floats
    scale: Floats
    low: Floats
    high: Floats
    weights: Floats

    def least(self, costs: Floats) -> float:
        """The least `costs @ q`, by column generation.

        Any multipliers `y` prove the floor `min(costs + y·rows) − Σ max(y·low, y·high)`, and the
        programme on a few paths gives a ceiling. The paths of least reduced cost join it until
        the two meet. The floor is returned, so the range errs on the wide side.
        """
        pooled_costs, pooled = self._pooled(costs)
        best, floor = np.zeros(len(self.rows)), float(costs.min())
        chosen, reach = np.argsort(costs)[:ENTERING], REACH
        for _ in range(MOST_ROUNDS):
            columns = self._standard(np.hstack([pooled, self.rows[:, chosen]]))
            prices = np.append(pooled_costs, costs[chosen])
            ceiling, y, fits = self._solve(prices, columns, best, reach)
            # The multipliers swing from round to round, so points nearer the best are tried too.
            trials = best + np.array([[1], [0.5], [0.2]]) * (y - best)
            scaled = trials / self.scale
            reduced = costs + scaled @ self.rows - (scaled @ self.centre)[:, None]
            slack = np.maximum(trials * self.low, trials * self.high).sum(axis=1)
            floors = reduced.min(axis=1) - slack
            # Most of the promised rise came true, so only the reach holds the floor back.
            if not fits and floors.max() - floor >= (ceiling - floor) / 2 - GAP:
                reach *= 4
            if rose := floors.max() > floor:
                best, floor = trials[floors.argmax()], float(floors.max())
            if fits and ceiling - floor <= GAP:
                return floor
            reduced[1:, chosen] = np.inf
            kept = chosen
            if rose:  # Dropping paths without progress could cycle.
                kept = chosen[np.argsort(reduced[0, chosen])[: len(self.rows) + ENTERING]]
            reduced[0, chosen] = np.inf
            entering = np.argsort(reduced, axis=1)[:, : ENTERING // len(trials)]
            chosen = np.union1d(kept, entering)
        raise _failure(f"no optimum in {MOST_ROUNDS} rounds")

    def _pooled(self, costs: Floats) -> tuple[Floats, Floats]:
        """The mean cost and rows of `weights` in each band of cost."""
        order = np.argsort(costs)
        order = order[self.weights[order] > 0]
        groups = np.array_split(order, min(GROUPS, len(order)))
        shares = [(group, self.weights[group] / self.weights[group].sum()) for group in groups]
        return (
            np.array([costs[group] @ share for group, share in shares]),
            np.column_stack([self.rows[:, group] @ share for group, share in shares]),
        )

    def _standard(self, columns: Floats) -> Floats:
        return (columns - self.centre[:, None]) / self.scale[:, None]

    def _solve(
        self, costs: Floats, columns: Floats, near: Floats, reach: float
    ) -> tuple[float, Floats, bool]:
        """The least cost of a mix of these columns, the rows' multipliers, and whether it fits.

        The mix may miss the limits at a charge, which keeps the multipliers within `reach` of
        `near`. Left free, they are wild while the columns are too few to move within the limits.
        """
        q = cp.Variable(len(costs), nonneg=True)
        means = cp.Variable(len(columns), bounds=[self.low, self.high])
        over, under = (cp.Variable(len(columns), nonneg=True) for _ in range(2))
        fits = columns @ q - means - over + under == 0
        charge = (reach + near) @ over + (reach - near) @ under
        problem = cp.Problem(cp.Minimize(costs @ q + charge), [fits, cp.sum(q) == 1])
        status = "an error"
        for solver in (cp.HIGHS, cp.CLARABEL):
            # `problem.solve` would warn of an inaccurate solution, which is refused below.
            try:
                data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
                found = chain.invert(chain.solve_via_data(problem, data, solver_opts={}), inverse)
            except cp.SolverError:
                continue
            if (status := found.status) == cp.OPTIMAL:
                problem.unpack(found)
                missed = float((over + under).value.max())
                return float(problem.value), np.asarray(fits.dual_value), missed <= 1e-7
        raise _failure(status)


def _failure(cause: str) -> SigsymError:
    return SigsymError(
        f"The solver could not bound the price ({cause}). Use fewer quotes, or wider spreads."
    )


def _check(values: Floats, rows: Floats, low: Floats, high: Floats, weights: Floats) -> None:
    if not (
        rows.ndim == 2
        and values.shape == weights.shape == rows.shape[1:]
        and low.shape == high.shape == rows.shape[:1]
    ):
        raise SigsymError(
            "Bounds need rows shaped (constraints, paths), a value and a weight for each path, "
            "and a low and a high for each constraint."
        )
    if not (np.isfinite(values).all() and np.isfinite(rows).all() and (low <= high).all()):
        raise SigsymError("Bounds need finite values and rows, and no low above its high.")
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise SigsymError("weights must be finite, none negative and not all zero.")
