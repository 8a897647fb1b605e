"""Forecasts of volatility from the past of a path."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.paths.volatility import DECAY, LEAST_VOLATILITY, blended, running_variance
from sigsym.signals.base import Signal


class Lognormal(NamedTuple):
    """The Black–Scholes market at which `Payoff.greeks` are taken. A `Volatility` makes it.

    Attributes:
        sigma: The volatility per year that is expected from each date to maturity. It broadcasts
            to (assets, paths, dates).
        correlation: Shaped (assets, assets).

    >>> Volatility(0.2, decay=0)(Paths([1.0, 1.1], times=[0, 1]))
    Lognormal(sigma=array([[[0.2]]]), correlation=array([[1.]]))
    """

    sigma: Floats
    correlation: Floats


@dataclass(frozen=True)
class Volatility:
    """A forecast of volatility from the past of a path, for `Delta`, `Vega` and the like.

    A log return `r` of the discounted price moves the running variance `v` to
    `λ·v + (1 − λ)·r²/Δt`, where `λ = exp(−decay·Δt)`. It starts at `sigma²`, and is expected to
    fall back there. The forecast is the root of its mean over the time left,
    `√(w·v + (1 − w)·sigma²)`, where `w` is the `persistence`. Called on paths, it gives a
    `Lognormal`.

    Args:
        sigma: The long-run volatility per year, one for all assets or one each. None: the market's.
        decay: The rate a year at which old returns are forgotten. The default keeps 0.94 a day.
            0: `sigma` throughout.
        reversion: The rate a year at which the variance is expected to fall back.
        correlation: Between the assets. None: the market's.
        adaptive: Whether a window of a history takes both volatilities from its own past, in
            place of `sigma`. It does if `sigma` was left to a market of such windows.

    >>> crash = Paths([100, 90, 90], times=[0, 1 / 252, 1])
    >>> Volatility(0.2)(crash).sigma[0, 0, :2].round(2)  # before and after a fall of 10%
    array([0.2, 0.3])
    """

    sigma: float | tuple[float, ...] | None = None
    decay: float = DECAY
    reversion: float = 3.0
    correlation: tuple[tuple[float, ...], ...] | None = None
    adaptive: bool = False

    def __post_init__(self) -> None:
        for sigma in () if self.sigma is None else np.ravel(self.sigma):
            checks.number("sigma", sigma, above=0)
        if isinstance(self.sigma, Iterable):
            object.__setattr__(self, "sigma", tuple(map(float, np.asarray(self.sigma).flat)))
        if self.correlation is not None:
            object.__setattr__(self, "correlation", _checked_correlation(self.correlation))
        checks.number("decay", self.decay, least=0)
        checks.number("reversion", self.reversion, least=0)

    def fitted(self, paths: Source) -> "Volatility":
        """With the long-run volatility and the correlation of these paths, where not given.

        If they have an implied volatility, that is the forecast, unless `decay` is 0.
        """
        if self.sigma is not None and (self.correlation is not None or paths.assets == 1):
            return self
        pilot = paths.pilot
        covariance = pilot.remember("covariance", lambda: _realised_covariance(pilot))
        sigma = np.maximum(np.sqrt(np.diag(covariance)), LEAST_VOLATILITY)
        correlation = covariance / np.outer(sigma, sigma)
        np.fill_diagonal(correlation, 1)
        is_implied = type(self) is Volatility and self.sigma is None and self.decay
        is_implied = is_implied and pilot.implied_volatility is not None
        return replace(
            ImpliedVolatility(**vars(self)) if is_implied else self,
            adaptive=self.adaptive or (self.sigma is None and pilot.volatility is not None),
            sigma=self.sigma or tuple(sigma.tolist()),
            correlation=self.correlation or tuple(map(tuple, correlation.tolist())),
        )

    def running_variance(self, paths: Paths) -> Floats:
        """The running variance `v`, per year: (assets, paths, dates)."""

        def compute() -> Floats:
            first = self._level(paths, running=True)[..., 0]
            return running_variance(paths.logs, paths.times, first**2, self.decay)

        return paths.remember(("variance", self.sigma, self.decay, self.adaptive), compute)

    def persistence(self, paths: Paths) -> Floats:
        """The share of today's excess variance that the forecast keeps, at each date.

        With `τ` years left, it is `w = (1 − exp(−reversion·τ)) / (reversion·τ)`.
        """
        fall = np.maximum(self.reversion * paths.time_left, 1e-300)
        shares: Floats = -np.expm1(-fall) / fall
        return shares

    def __call__(self, paths: Paths) -> Lognormal:
        if self.correlation is not None and len(self.correlation) != paths.assets:
            raise SigsymError(f"correlation must have a row for each of {paths.assets} asset(s).")
        sigma = self._level(paths)
        if self.decay:
            share = self.persistence(paths)
            others = sigma**2 * (1 - share) + LEAST_VOLATILITY**2
            sigma = blended(self.running_variance(paths), share, others)
        return Lognormal(sigma, np.array(self.correlation or np.eye(paths.assets)))

    def _level(self, paths: Paths, running: bool = False) -> Floats:
        """The long-run volatility, or the running one at the start: (assets, paths or 1, 1)."""
        if self.sigma is None:
            return self.fitted(paths)._level(paths, running)
        if self.adaptive and paths.volatility is not None:
            levels: Floats = paths.volatility.T[0 if running else 1][:, :, None]
            return levels
        if np.size(self.sigma) not in (1, paths.assets):
            raise SigsymError(f"sigma must be one number, or {paths.assets}: one for each asset.")
        return np.broadcast_to(self.sigma, paths.assets).astype(float)[:, None, None]


@dataclass(frozen=True)
class ImpliedVolatility(Volatility):
    """The paths' own implied volatility at each date. The running variance stays the realised."""

    def __call__(self, paths: Paths) -> Lognormal:
        if paths.implied_volatility is None:
            raise SigsymError(
                "This hedge takes its deltas at an implied volatility, and these prices have none. "
                "Pass implied_volatility=, or on the command line --implied-volatility."
            )
        return Lognormal(paths.implied_volatility[None], np.eye(1))


def desk_volatility(paths: Source) -> Volatility:
    """What a desk would hedge at: the implied, or else a history's running volatility.

    Where the paths have neither, it is their own constant volatility.
    """
    pilot = paths.pilot
    is_known = pilot.volatility is not None or pilot.implied_volatility is not None
    return (Volatility(reversion=0) if is_known else Volatility(decay=0)).fitted(paths)


def _checked_correlation(given: Any) -> tuple[tuple[float, ...], ...]:
    with suppress(TypeError, ValueError):
        matrix = np.array(given, dtype=float)
        symmetric = matrix.shape == (len(matrix),) * 2 and np.allclose(matrix, matrix.T)
        if symmetric and np.allclose(matrix.diagonal(), 1) and np.abs(matrix).max() < 1 + 1e-9:
            return tuple(map(tuple, matrix.tolist()))
    raise SigsymError(
        "correlation must be a symmetric matrix with 1 on its diagonal and entries from -1 to 1, "
        f"as in [[1, 0.5], [0.5, 1]], not {given!r}."
    )


def _realised_covariance(paths: Paths) -> Floats:
    returns = (
        np.diff(paths.logs[..., paths.start :])
        * np.sqrt(paths.masses / paths.masses.sum())[:, None]
    )
    flat = returns.reshape(paths.assets, -1)
    covariance: Floats = flat @ flat.T / paths.time_left[paths.start]
    return covariance


@dataclass(frozen=True)
class RunningVolatility(Signal):
    """The root `√v` of a moving average of squared log returns, per year.

    Args:
        volatility: The forecast whose running variance is `v`.

    >>> crash = Paths([100, 90, 90], times=[0, 1 / 252, 2 / 252])
    >>> RunningVolatility(Volatility(0.2))(crash).round(2)
    array([[0.2 , 0.45, 0.44]])
    """

    volatility: Volatility = field(default_factory=Volatility)
    counts_dates = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.volatility, Volatility):
            raise SigsymError(
                f"volatility must be a forecast, as in Volatility(0.2), not {self.volatility!r}."
            )

    def __call__(self, paths: Paths) -> Floats:
        values: Floats = np.sqrt(self.volatility.running_variance(paths)[self.asset])
        return values

    def fitted(self, paths: Source) -> Self:
        return replace(self, volatility=self.volatility.fitted(paths))
