"""Constant volatilities and correlations."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import scipy

from sigsym.algebra.parameters import (
    agree,
    exact,
    fresh_symbol,
    is_semidefinite,
    is_sequence,
    symbols_in,
    symmetric,
)
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.expectations.law import Complexes, Law
from sigsym.models.diffusion import PolynomialDiffusion, PolynomialModel
from sigsym.models.instruments import Part, Valuation
from sigsym.models.levy import levy_law
from sigsym.models.normals import normals


@dataclass(frozen=True, repr=False)
class BlackScholes(PolynomialModel):
    """`dS/S = (rate − dividend + drift) dt + sigma dW`, sampled exactly at the dates of the grid.

    The discounted price follows `dX/X = drift dt + sigma dW`, from 1. A parameter may be a sympy
    expression, which is kept as given. Simulation needs numbers.

    Args:
        sigma: The volatility per year, 0.2 for 20%, or a list with one for each asset.
        rate: The interest rate per year, continuously compounded.
        dividend: The dividend yield, likewise: one for all the assets, or a list.
        drift: The excess return per year: one for all the assets, or a list.
        correlation: Of the assets' noises: one number for every pair, or a matrix.

    >>> import sympy as sp
    >>> from sigsym import pair, word
    >>> sigma, T = sp.symbols("sigma T")
    >>> pair(word("2") ** 2, BlackScholes(sigma).expected_signature(T))  # the variance of X_T
    exp(T*sigma**2) - 1
    """

    sigma: Any = 0.2
    rate: Any = 0
    dividend: Any = 0
    drift: Any = 0
    correlation: Any = 0

    positive: ClassVar[bool] = True
    scale_free: ClassVar[bool] = True
    parameter_bounds: ClassVar = {"sigma": (0.001, 10), "drift": None, "correlation": None}

    def __post_init__(self) -> None:
        self._check_each("sigma", None, least=0)
        self._check("rate")
        self._check_each("dividend", self.assets)
        self._check_each("drift", self.assets)
        if is_sequence(self.correlation):
            matrix = symmetric("correlation", self.correlation, self.assets)
            if not all(agree(row[i], 1) for i, row in enumerate(matrix)):
                raise SigsymError(f"correlation must have ones on its diagonal, unlike {matrix}.")
            object.__setattr__(self, "correlation", matrix)
        else:
            self._check("correlation", least=-1, most=1)
            if self.assets == 1 and not agree(self.correlation, 0):
                raise SigsymError("A correlation needs several assets. Give sigma as a list.")
        if not symbols_in(self.correlation) and not is_semidefinite(self._correlations()):
            raise SigsymError(
                f"No {self.assets} assets can have the correlation {self.correlation}: some "
                "portfolio would have a negative variance. Move it towards zero."
            )

    def __repr__(self) -> str:
        usual = ("sigma", "rate", "dividend")
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        shown = (f"{name}={value!r}" for name, value in values if name in usual or value != 0)
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def assets(self) -> int:
        return len(self.sigma) if isinstance(self.sigma, tuple) else 1

    def diffusion(self) -> PolynomialDiffusion:
        assets = range(self.assets)
        X = [fresh_symbol(f"X{i + 1}", tuple(self._parameters().values())) for i in assets]
        sigma, mu, rho = exact(
            (self._each(self.sigma), self._each(self.drift), self._correlations())
        )
        drift = [mu[i] * X[i] for i in assets]
        covariance = [
            [rho[i][j] * sigma[i] * sigma[j] * X[i] * X[j] for j in assets] for i in assets
        ]
        return PolynomialDiffusion(X, drift, covariance, [1] * self.assets, self.assets)

    def _law(self, years: Any, steps: Any) -> Law:
        if self.assets > 1:
            return super()._law(years, steps)
        (sigma,), (drift,) = exact((self._each(self.sigma), self._each(self.drift)))
        return levy_law(lambda p: sigma**2 * p * (p - 1) / 2 + drift * p, years, steps)

    def characteristic_function(self, u: Complexes, maturity: Floats) -> Complexes:
        self._check_transform(BlackScholes)
        if self.assets > 1:
            raise SigsymError(
                f"Fourier's method is for one asset, and {self} has {self.assets}. Make a model "
                "with one sigma, or price on the paths of simulate."
            )
        variance = float(self._each(self.sigma)[0]) ** 2 * maturity
        return np.exp(-variance * u * (u + 1j) / 2)

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        deviation = np.array(self._each(self.sigma), dtype=float) * np.sqrt(times[1])
        drift = np.array(self._each(self.drift), dtype=float)
        returns = normals(random, count, len(times) - 1, self.assets)
        if self.assets > 1:
            # Cholesky's factor would fail at a correlation of 1.
            values, vectors = np.linalg.eigh(np.array(self._correlations(), dtype=float))
            returns = returns @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
        returns -= deviation / 2
        returns *= deviation
        if drift.any():
            returns += drift * times[1]
        logs = np.zeros((count, len(times), self.assets))
        np.cumsum(returns, axis=1, out=logs[:, 1:])
        np.exp(logs, out=logs)
        return logs if self.assets > 1 else logs[:, :, 0]

    def _valuation(self, times: Floats, parts: set[Part]) -> Valuation:
        if type(self).draw is not BlackScholes.draw:
            return super()._valuation(times, parts)
        sigma = np.array(self._each(self.sigma), dtype=float)
        if any(part.kind == "digital" and not sigma[part.asset] for part in parts):
            raise SigsymError("A digital is not valued without volatility. Give sigma above 0.")
        return _Valuation(self, times, sigma)

    def _each(self, value: Any) -> tuple[Any, ...]:
        return value if isinstance(value, tuple) else (value,) * self.assets

    def _correlations(self) -> tuple[tuple[Any, ...], ...]:
        assets = range(self.assets)
        rows = [self._each(row) for row in self._each(self.correlation)]
        return tuple(tuple(1 if i == j else rows[i][j] for j in assets) for i in assets)


@dataclass(frozen=True, eq=False)
class _Valuation(Valuation):
    """The model's drift moves the paths, and enters no value."""

    model: BlackScholes
    times: Floats
    sigma: Floats

    def draw(self, random: np.random.Generator, count: int) -> tuple[Floats, None]:
        return self.model.draw(random, self.times, count), None

    def option(self, part: Part, moneyness: Floats, state: None) -> Floats:
        deviation = max(self.sigma[part.asset], 1e-100) * np.sqrt(self.times[-1] - self.times[:-1])
        d = deviation / 2 - moneyness / deviation
        values: Floats = scipy.special.ndtr(d)
        if part.kind == "put":
            values -= np.exp(np.minimum(moneyness, 700)) * scipy.special.ndtr(d - deviation)
        return values

    def squares_ahead(self, asset: int, state: None) -> Floats:
        variance = self.sigma[asset] ** 2
        trend = float(self.model.rate) - self.model._yields[asset] - variance / 2
        squares: Floats = (variance + trend**2 * self.times[1]) * (self.times[-1] - self.times[:-1])
        return squares
