"""The prior: a broad family of martingales around a rough fit to the quotes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sigsym import limits
from sigsym.calibration.bates import Bates, Smile, fit_bates
from sigsym.compiled import Floats
from sigsym.progress import announce

STEPS_A_YEAR = 252
SHARES = (0.75, 0.2, 0.05)
MASSES = (0.9, 0.095, 0.005)
"""Close, wide and wild paths: their shares of the sample, and of the probability.

Wild ones are drawn more often than they are believed, so that far strikes have paths to price them.
"""


def grid(dates: Sequence[float]) -> Floats:
    """About 252 steps a year, with each of the dates on it."""
    edges = [0.0, *sorted(set(dates))]
    counts: list[int] = []
    for date in edges[1:]:  # Counted from the start, so that a weekend is one step like a day.
        counts.append(max(round(date * STEPS_A_YEAR) - sum(counts), 1))
    limits.check("steps", sum(counts), "The prior", "Use shorter maturities, in years.")
    pieces = (np.linspace(edges[i], edges[i + 1], n + 1)[1:] for i, n in enumerate(counts))
    return np.concatenate([[0.0], *pieces])


@dataclass(frozen=True)
class Prior:
    """Each path has parameters of its own, near `centre`.

    The model's clock reads `clock[1]` at the dates `clock[0]`, which gives it the quotes' term
    structure, and runs at its own pace after the last of them.
    """

    centre: Bates
    clock: tuple[tuple[float, ...], tuple[float, ...]]
    count: int
    seed: int

    @classmethod
    def around(cls, smiles: Sequence[Smile], count: int, seed: int) -> "Prior":
        centre = fit_bates(smiles)
        dates = np.array([0, *(smile.maturity for smile in smiles)])
        quoted = np.diff([0, *(smile.central_variance() for smile in smiles)])
        own = [s.central_variance(centre.calls(s.maturity, s.strikes)) for s in smiles]
        pace = np.clip(quoted / np.maximum(np.diff([0, *own]), 1e-12), 0.4, 2.5)
        readings = np.cumsum([0, *(pace * np.diff(dates))])
        return cls(centre, (tuple(dates), tuple(readings)), count, seed)

    @classmethod
    def at_volatility(cls, sigma: float, maturity: float, count: int, seed: int) -> "Prior":
        return cls(Bates.typical(sigma), ((0, maturity), (0, maturity)), count, seed)

    @property
    def kinds(self) -> NDArray[np.intp]:
        """0, 1 or 2 for each path, mixed evenly so that any run of paths is a fair sample."""
        return np.searchsorted(np.cumsum(SHARES), (np.arange(self.count) % 20 + 0.5) / 20)

    @property
    def weights(self) -> Floats:
        weights: Floats = np.divide(MASSES, SHARES)[self.kinds]
        return weights / float(weights.sum())

    def simulate(self, times: Floats) -> Floats:
        """`X`, shaped (dates, paths). A longer grid continues the same paths."""
        limits.check("memory", 16 * len(times) * self.count, "The prior", "Use fewer paths.")
        random = np.random.Generator(np.random.SFC64(self.seed))
        m, count, kinds = self.centre, self.count, self.kinds

        def scatter(*widths: float) -> Floats:
            return random.normal(0, np.take(widths, kinds))

        scale = np.exp(2 * scatter(0.04, 0.3, 0.5))
        variance, theta = m.v0 * scale, m.theta * scale * np.exp(scatter(0.05, 0.4, 0.4))
        xi = m.xi * np.sqrt(scale) * np.exp(scatter(0.1, 0.5, 0.5))
        rho = np.tanh(np.arctanh(m.rho) + scatter(0.1, 0.6, 0.6))
        intensity = (m.intensity + np.take((0, 0.3, 0.3), kinds)) * np.exp(scatter(0.1, 0.5, 0.5))
        # A wild path also takes one large jump of mean zero, early as often as late.
        wild = np.flatnonzero(kinds == 2)
        shock_dates = self.clock[0][-1] * np.exp(random.uniform(-6, 0, len(wild)))
        width = random.uniform(0.05, 0.5, len(wild))
        shocks = width * random.standard_normal(len(wild)) - width**2 / 2

        readings = np.interp(times, *self.clock) + np.maximum(times - self.clock[0][-1], 0)
        logs, across = np.zeros((len(times), count)), np.sqrt(1 - rho**2)
        for k, dt in enumerate(np.diff(readings)):
            own, shared = random.standard_normal((2, count))
            root = np.sqrt(np.maximum(variance, 0) * dt)
            move = root * (across * own + rho * shared - root / 2)
            move -= np.log1p(intensity * (dt * m.mean_jump))
            variance += m.kappa * (theta * dt - root * root) + xi * root * shared
            jumped = np.flatnonzero(random.random(count) < intensity * dt)
            move[jumped] += random.normal(m.jump_mean, m.jump_std, len(jumped))
            due = (times[k] < shock_dates) & (shock_dates <= times[k + 1])
            move[wild[due]] += shocks[due]
            np.add(logs[k], move, out=logs[k + 1])
            announce("Simulating the prior", k + 1, len(times) - 1)
        return np.exp(np.maximum(logs, -30, out=logs), out=logs)
