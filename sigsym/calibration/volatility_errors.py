"""A model's errors in implied volatility, as a function of its parameters, with their Jacobian."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sigsym.calibration.black import implied_deviation
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.models.base import Model
from sigsym.models.inversion import TOLERANCE, Inversion

STEP = 1e-6
"""Of a finite difference, relative to the parameter. Prices on one quadrature round at 1e-15."""
SMALL_PARAMETER = 0.01
"""A parameter nearer to zero takes the step of one this large."""


@dataclass(eq=False)
class VolatilityErrors:
    """Strikes are over the forward. A quadrature is kept for as long as it stays accurate."""

    start: Model
    names: Sequence[str]
    maturities: Floats
    strikes: Floats
    quoted: Floats
    """The implied volatilities."""
    _inversion: Inversion | None = field(default=None, init=False)
    _last: tuple[Floats, Floats, Floats] | None = field(default=None, init=False)

    @property
    def first(self) -> Floats:
        return np.array([float(getattr(self.start, name)) for name in self.names])

    def model(self, x: Floats) -> Model:
        return replace(self.start, **dict(zip(self.names, x.tolist(), strict=True)))

    def __call__(self, x: Floats) -> Floats:
        return self.evaluated(x)[1] - self.quoted

    def evaluated(self, x: Floats) -> tuple[Floats, Floats]:
        """The time values and the implied volatilities.

        A time value within the tolerance of zero has the volatility of the tolerance.
        """
        if self._last is None or not np.array_equal(x, self._last[0]):
            values = np.minimum(self.strikes, 1) - self._accurate_means(self.model(x))
            calls = np.maximum(values, TOLERANCE) + np.maximum(1 - self.strikes, 0)
            volatilities = implied_deviation(self.strikes, calls) / np.sqrt(self.maturities)
            self._last = x.copy(), values, volatilities
        return self._last[1:]

    def jacobian(self, x: Floats) -> Floats:
        """Differences of prices on one quadrature, so that its error cancels, over the vegas."""
        values, volatilities = self.evaluated(x)
        deviations = volatilities * np.sqrt(self.maturities)
        d = deviations / 2 - np.log(self.strikes) / deviations
        vegas = np.sqrt(self.maturities / (2 * math.pi)) * np.exp(-d * d / 2)
        columns = []
        for step in np.diag(STEP * np.maximum(np.abs(x), SMALL_PARAMETER)):
            try:
                columns.append((self._time_values(x + step) - values) / step.sum())
            except ValueError:  # The model allows no greater value.
                columns.append((values - self._time_values(x - step)) / step.sum())
        return np.asarray(np.transpose(columns) * ((values > TOLERANCE) / vegas)[:, None])

    def _accurate_means(self, model: Model) -> Floats:
        # Another model's quadrature may ask for frequencies that this one neither has nor needs.
        with suppress(SigsymError):
            if self._inversion and (found := self._inversion.values(model))[1]:
                return found[0]
        self._inversion, means = Inversion.adapted(model, self.maturities, self.strikes)
        return means

    def _time_values(self, x: Floats) -> Floats:
        assert self._inversion is not None
        return np.minimum(self.strikes, 1) - self._inversion.values(self.model(x))[0]
