"""The default prior's dynamics and term structure, fitted to the smiles by simulation.

The fit is rough, since the weights then reprice each quote. Its job is the dynamics.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import ndtri, pdtr

from sigsym.calibration.black import black_calls, implied_deviation
from sigsym.calibration.smiles import QuotedSmile
from sigsym.calibration.two_factor import (
    FLOOR,
    INTENSITY,
    Dynamics,
    TermStructure,
    integrate,
    log_returns,
    refined,
)
from sigsym.compiled import Floats

PATHS, STEPS, EXPIRIES, STRIKES, KNOTS = 8192, 90, 7, 13, 3
"""The size of the fit. The level has a correction at each knot, and is linear in `√T` between."""

TYPICAL, LOW, HIGH, PULL = np.array(
    [
        (0.8, 0.0, 3.0, 0.003),  # vol_of_vol
        (0.5, 0.0, 1.0, 0.03),  # fast_share
        (2.7, 1.1, 4.6, 0.01),  # log fast_rate
        (0.0, -1.5, 1.2, 0.01),  # log slow_rate
        (0.8, 0.1, 1.0, 0.03),  # elasticity
        (-0.8, -0.98, 0.98, 0.015),  # rho
        (-0.1, -1.0, 0.0, 0.05),  # jump_mean, over the volatility
        (0.1, 0.0, 1.0, 0.05),  # jump_std, likewise
    ]
).T
"""An equity index, the bounds, and the residual for a departure of 1 from that index.

The pull is weak beside the quotes' relative errors, so it settles only what they leave open. Jumps
may not rise on average: with a correlation near −1 that fits an index, and gives it large rallies.
"""
LOW_VOLATILITY, LOW_VOLATILITY_PENALTY = 0.5, 12
"""A volatility below this share of the implied one is penalised, by its mean shortfall squared.

Smiles cannot see time spent at a very low volatility, and are often fitted best with much of it.
With this weight the S&P 500's chains give about its history's share of calm months.
"""
HIGH_VOLATILITY, HIGH_VOLATILITY_PENALTY = 1.25, 0.3
"""A root mean square volatility above this multiple of the implied one is penalised likewise.

Quotes near the money cannot see rare and extreme volatility. Where the wings of the S&P 500 are
quoted, they put the multiple at 1.1 to 1.4.
"""


def typical_dynamics(sigma: float) -> Dynamics:
    """Those of an equity index with this volatility."""
    return _dynamics(TYPICAL, sigma)


def fit_two_factor(smiles: Sequence[QuotedSmile], times: Floats) -> tuple[Dynamics, TermStructure]:
    """For smiles in order of maturity, each with an implied volatility and a date in `times`."""
    dates = np.array([smile.maturity for smile in smiles])
    implied = np.array([smile.central_deviation for smile in smiles]) ** 2
    sigma, roots = float(np.sqrt(np.median(implied / dates))), np.sqrt(dates)
    at_the_money = TermStructure.increasing(dates, implied)
    chosen = _nearest(roots, np.linspace(roots[0], roots[-1], EXPIRIES))
    knots = np.linspace(roots[0], roots[-1], min(KNOTS, len(chosen)))
    pricer = _Pricer([_Target.across(smiles[i]) for i in chosen], times, at_the_money)

    def model(x: Floats) -> tuple[Dynamics, TermStructure]:
        corrections = np.exp(np.interp(roots, knots, x[len(TYPICAL) :]))
        return _dynamics(x, sigma), TermStructure.increasing(dates, implied * corrections)

    def residuals(x: Floats) -> Floats:
        calls, penalties = pricer.run(*model(x))
        errors = [(c - t.calls) / t.units for c, t in zip(calls, pricer.targets, strict=True)]
        return np.concatenate([*errors, penalties, pull * (x - start)])

    start, low, high, pull = (
        np.append(column, np.full(len(knots), correction))
        for column, correction in ((TYPICAL, 0), (LOW, -2), (HIGH, 2), (PULL, 0.003))
    )
    # Errors beyond 3% of a price count only in proportion, so that stale quotes do little harm.
    options = {"loss": "soft_l1", "f_scale": 0.03, "ftol": 3e-3, "max_nfev": 15}
    dynamics, levels = model(
        least_squares(residuals, start, bounds=(low, high), x_scale=high - low, **options).x
    )
    pricer = _Pricer([_Target.central(smile) for smile in smiles], times, at_the_money)
    for _ in range(2):  # Now every expiry's level, from its quotes nearest the money.
        calls = pricer.run(dynamics, levels)[0]
        ratios = np.array([t.ratio(c) for c, t in zip(calls, pricer.targets, strict=True)])
        levels = TermStructure.increasing(dates, levels.variances[1:] * ratios**2)
    return dynamics, levels


def _dynamics(x: Floats, sigma: float) -> Dynamics:
    return Dynamics(*np.concatenate([x[:2], np.exp(x[2:4]), x[4:6], sigma * x[6:8]]).tolist())


def _nearest(values: Floats, wanted: Floats) -> NDArray[np.intp]:
    """The indices of the values nearest to those wanted, each once."""
    return np.unique(np.abs(values - wanted[:, None]).argmin(axis=1))


class _Target(NamedTuple):
    """Some of one smile's calls. An error of one of its `units` is about 100% of the volatility."""

    maturity: float
    deviation: float
    strikes: Floats
    calls: Floats
    units: Floats

    @classmethod
    def across(cls, smile: QuotedSmile) -> "_Target":
        """From five standard deviations below the forward to three above, densest near it."""
        sound = np.flatnonzero(np.isfinite(smile.deviations))
        moneyness = np.log(smile.strikes[sound]) / smile.central_deviation
        low, high = np.arcsinh(moneyness[[0, -1]].clip(-5, 3))
        wanted = np.sinh(np.linspace(low, high, STRIKES))
        return cls._of(smile, sound[_nearest(moneyness, wanted)])

    @classmethod
    def central(cls, smile: QuotedSmile) -> "_Target":
        sound = np.flatnonzero(np.isfinite(smile.deviations))
        return cls._of(smile, sound[np.argsort(np.abs(np.log(smile.strikes[sound])))[:3]])

    @classmethod
    def _of(cls, smile: QuotedSmile, chosen: NDArray[np.intp]) -> "_Target":
        strikes, own = smile.strikes[chosen], smile.deviations[chosen]
        vegas = 0.4 * np.maximum(np.exp(-((own / 2 - np.log(strikes) / own) ** 2) / 2), 0.1)
        units = vegas * own + 20 * smile.half[chosen]
        return cls(smile.maturity, smile.central_deviation, strikes, smile.calls[chosen], units)

    def ratio(self, calls: Floats) -> float:
        """The quotes' implied volatility over that of these calls, within a factor of 1.5."""
        quoted, fitted = (implied_deviation(self.strikes, c) for c in (self.calls, calls))
        return float(np.clip(np.median(quoted / fitted), 1 / 1.5, 1.5))

    def prices(self, logs: Floats, normals: Floats) -> Floats:
        """From log returns, with Black–Scholes on these `normals` as a control variate."""
        X = np.exp([logs, self.deviation * normals])
        X /= X.mean(axis=1, keepdims=True)
        covered, control = np.minimum(X[:, None], self.strikes[:, None]).mean(axis=2)
        calls: Floats = control - covered + black_calls(self.strikes, np.array(self.deviation))
        return calls


class _Pricer:
    """Prices the targets on common random numbers, so that prices are smooth in the parameters."""

    def __init__(self, targets: Sequence[_Target], times: Floats, implied: TermStructure) -> None:
        dates = np.array([target.maturity for target in targets])
        times = times[times <= dates[-1]]
        coarse = np.concatenate([times[:21], times[:: -(-len(times) // STEPS)], dates])
        self.targets, self.times = targets, refined(np.unique(coarse.round(12)))[0]
        self.ends = np.append(0, np.searchsorted(self.times, dates - 1e-11))
        self.scales = np.sqrt(np.diff(implied.at(self.times)))

        random, quantiles = np.random.default_rng(0), (np.arange(PATHS) + 0.5) / PATHS
        half = random.standard_normal((len(self.scales), PATHS // 2))
        self.noise = np.hstack([half, -half])
        self.independent, self.sizes = (ndtri(random.permutation(quantiles)) for _ in range(2))
        order = random.permutation(quantiles)
        self.jumps = [np.searchsorted(pdtr(np.arange(200), INTENSITY * T), order) for T in dates]
        weights = (self.scales[:end] for end in self.ends[1:])
        self.totals = [w @ self.noise[: len(w)] / np.linalg.norm(w) for w in weights]

    def run(self, dynamics: Dynamics, levels: TermStructure) -> tuple[list[Floats], Floats]:
        """The calls of each target, and the penalties for unrealistic volatility at its date."""
        steps, rho = dynamics.steps(self.times, levels), dynamics.rho
        factors, sums = np.ones((2, PATHS)), np.zeros((2, PATHS))
        calls, penalties = [], list[float]()
        for i, (target, jumps) in enumerate(zip(self.targets, self.jumps, strict=True)):
            first, last = self.ends[i : i + 2]
            integrate(steps[first:last], self.noise[first:last], np.ones(PATHS), factors, sums)
            logs = log_returns(sums, rho, self.independent)
            logs += jumps * dynamics.jump_mean + np.sqrt(jumps) * dynamics.jump_std * self.sizes
            normals = rho * self.totals[i] + np.sqrt(1 - rho**2) * self.independent
            calls.append(target.prices(logs, normals))
            ratio = steps[last - 1, 0] / self.scales[last - 1] * (FLOOR + (1 - FLOOR) * factors[0])
            shortfall = np.maximum(LOW_VOLATILITY - ratio, 0).mean()
            excess = max(np.sqrt(sums[1].mean()) / target.deviation - HIGH_VOLATILITY, 0)
            penalties += LOW_VOLATILITY_PENALTY * shortfall**2, HIGH_VOLATILITY_PENALTY * excess
        return calls, np.array(penalties)
