"""A hedge's program, fitted to the worst of several markets."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.hedging.estimation import standard_error
from sigsym.hedging.estimation.fit import Fit
from sigsym.hedging.estimation.search import HeldBack, Search
from sigsym.hedging.items import MarketLoss
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.source import Source
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.program import Program
from sigsym.programs.solving.greatest import Greatest, greatest
from sigsym.programs.solving.numeric import Optimum
from sigsym.programs.solving.objectives import Criterion, Sum
from sigsym.programs.solving.path_objectives import RiskMeasure

BINDS = 1e-3
"""A market binds if its multiplier is above this. Rounding the maximum leaves less."""


class WorstCaseFit(Fit):
    """The pooled paths give the signals, the basket's prices and the rows of the constraints.

    Each market has its own columns, from which its own drift is removed.
    """

    def __init__(
        self, program: Program, shortfall: Shortfall, market: Source, drift: str | None, *rest: Any
    ) -> None:
        super().__init__(program, shortfall, market, drift, *rest)
        self._markets = [Fit(program, shortfall, each, drift, rest[0]) for each in market.markets]

    def _search(self, *terms: Any) -> "WorstCaseSearch":
        return WorstCaseSearch(
            [fit.columns for fit in self._markets], *terms, deterministic=self._deterministic
        )

    def _greatest(self) -> tuple[Greatest, Greatest]:
        """The loss as it is, and at its last smoothing."""
        exact, smooth = self.search.criterion.objective, self.search.criterion.stages[-1]
        assert isinstance(exact, Greatest) and isinstance(smooth, Greatest)
        return exact, smooth

    def market_losses(self, theta: Floats, capital: float) -> tuple[MarketLoss, ...]:
        (exact, smooth), as_value = self._greatest(), self.search.criterion.as_value
        losses = exact.values(theta).tolist()
        if as_value is not None:  # Then a capital that is solved for is not in the objective.
            losses = [as_value(x - capital + theta[self.search.capital]) for x in losses]
        pairs = zip(losses, smooth.weights(theta).tolist(), strict=True)
        return tuple(MarketLoss(loss, weight, weight > BINDS) for loss, weight in pairs)

    def price_error(self, point: Optimum, unsold: Fit | None) -> float:
        """The markets' own errors, by their multipliers. They add up, as on common seeds."""
        (exact, smooth), theta = self._greatest(), point.theta
        total = 0.0 if unsold is None else unsold.price_error(unsold.best, None)
        for fit, part, weight in zip(
            self._markets, exact.parts, smooth.weights(theta), strict=True
        ):
            if isinstance(part, RiskMeasure):
                direct = part.influence(theta)
            else:
                direct = standard_error.influence_on_mean(fit.columns, theta)
            total += weight * fit.error_from(direct, theta).std()
        return total

    def warn_of_thin_evidence(self, point: Optimum) -> None:
        exact, smooth = self._greatest()
        for i in np.flatnonzero(smooth.weights(point.theta) > BINDS).tolist():
            self._markets[i].warn_of_few_paths(exact.parts[i], point.theta)


class WorstCaseSearch(Search):
    is_least_squares = False

    def __init__(self, markets: Sequence[Columns], *terms: Any, **options: Any) -> None:
        super().__init__(*terms, **options)
        self._markets = markets

    @cached_property
    def criterion(self) -> Criterion:
        criteria = [self._criterion(columns) for columns in self._markets]
        return greatest(criteria, criteria[0].curvature * self.initial[1] ** 2)

    def folds(self, theta: Floats, own_drift: bool) -> list[HeldBack]:
        """The markets' own folds, weighted by their multipliers."""
        smoothest = self.criterion.stages[0]
        assert isinstance(smoothest, Greatest)
        weights, each = smoothest.weights(theta), (self._folds(x, own_drift) for x in self._markets)

        def weighted(parts: Sequence[Any]) -> Sum:
            return Sum([(w, part) for w, part in zip(weights, parts, strict=True) if w > BINDS])

        alike = (zip(*folds, strict=True) for folds in zip(*each, strict=False))
        return [HeldBack(1, weighted(smooth), weighted(exact)) for _, smooth, exact in alike]
