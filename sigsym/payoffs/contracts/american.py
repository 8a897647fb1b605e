"""The American put: optimal stopping, by backward regression on words of the path so far."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from sigsym import checks
from sigsym.algebra.functional import word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.evaluator import Evaluator
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.paths.volatility import DECAY
from sigsym.payoffs.contracts.vanilla import StruckOnAsset
from sigsym.payoffs.early_exercise import american_put_greeks, european_put
from sigsym.signals.greeks import Greeks
from sigsym.signals.volatility import Lognormal, Volatility

STATES, REGRESSORS = 4, 13
PATHS_PER_REGRESSOR = 20
LEAST_RETURNS = 3
HOLD = (0.0,) * (2 * STATES + REGRESSORS)
"""The row of a rule that exercises on no path."""


@dataclass(frozen=True, repr=False)
class AmericanPut(StruckOnAsset):
    """Pays `max(strike − S_τ, 0)` on a date `τ` of the grid that its holder chooses.

    `fitted` learns when to exercise. Going back from maturity, it regresses what exercise gains
    over waiting on words in time, the price and the running volatility, and on the European put's
    value. The rule serves that grid only. Value it on other paths, as `Problem.solve` does: the
    mean is then a lower bound on the price.

    Args:
        strike: As a fraction of the spot.
        asset: Which of several assets, from 0.

    >>> from sigsym import BlackScholes
    >>> market = BlackScholes(sigma=0.2, rate=0.06)
    >>> put = AmericanPut(1.0).fitted(market.simulate(maturity=1, steps=3, paths=2000))
    >>> paths = Paths([[1, 0.7, 0.9, 1], [1, 1.1, 1, 0.9]], [0, 1 / 3, 2 / 3, 1], rate=0.06)
    >>> put.ends(paths), put(paths)
    (array([1, 3]), array([0.3, 0.1]))
    """

    sign: ClassVar[int] = -1
    _: KW_ONLY
    times: tuple[float, ...] = field(default=(), repr=False)
    """The grid of the rule."""
    sigma: float = field(default=0.0, repr=False)
    """The long-run volatility of the paths from which it was learnt."""
    rule: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    """A row for each of the last dates: the states' centres and scales, then the coefficients."""

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            times, rule = tuple(map(float, self.times)), np.array(self.rule, dtype=float)
            shaped = rule.shape[1:] == (len(HOLD),) and len(rule) <= len(times)
            sound = not len(rule) or (shaped and np.isfinite(rule).all())
        except (TypeError, ValueError):
            sound = False
        if not sound:
            raise SigsymError("This is no exercise rule. Learn one with AmericanPut(K).fitted.")
        sigma = checks.number("sigma", self.sigma, least=0, above=0 if len(rule) else None)
        object.__setattr__(self, "sigma", sigma)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "rule", tuple(map(tuple, rule.tolist())))

    @property
    def learns(self) -> bool:
        return not self.rule

    def fitted(self, paths: Source) -> Self:
        """The put with a rule learnt from these paths, unless it has one already."""
        if not self.learns:
            return super().fitted(paths)
        self._check_market(paths)
        self._check_assets(paths.assets)
        sigma = float(np.ravel(Volatility().fitted(paths).sigma or ())[self.asset or 0])
        put = replace(self, sigma=sigma, times=tuple(paths.times.tolist()))
        return replace(put, rule=put._learn(paths))

    def ends(self, paths: Paths) -> NDArray[np.int64]:
        """The index of the date of exercise on each path, or of the last date: (paths,)."""
        self._check_market(paths)
        return self._ends(self._own(paths))

    def _ends(self, paths: Paths) -> NDArray[np.int64]:
        self._check_grid(paths)
        ends: NDArray[np.int64] = paths.remember(
            self, lambda: np.concatenate([self._first_exercise(part) for part in paths.chunks()])
        )
        return ends.copy()

    def _pays(self, paths: Paths) -> Floats:
        return self.intrinsic(paths.prices[np.arange(len(paths)), self._ends(paths)])

    def _greeks(self, paths: Paths, market: Lognormal) -> Greeks:
        alive = np.arange(len(paths.times)) < self._ends(paths)[:, None]
        delta, vega = american_put_greeks(paths, self.strike, market.sigma[0])
        return Greeks(delta * alive, vega * alive)

    def _check_market(self, paths: Source) -> None:
        if not isinstance(paths, Source) or len(paths.times) < 2:
            raise SigsymError(f"{self!r} needs sample paths with two dates or more, not {paths!r}.")

    def _check_grid(self, paths: Paths) -> None:
        if self.learns:
            raise SigsymError(
                f"{self!r} has no exercise rule yet. Learn one with .fitted(paths), or pass it "
                "to a Problem."
            )
        self._check_market(paths)
        steps, start = len(self.times) - 1, len(self.times) - len(self.rule)
        same = len(paths.times) == steps + 1 and np.allclose(paths.times, self.times, atol=1e-12)
        if not same or paths.start < start:
            raise SigsymError(
                f"The exercise rule is for a grid of {steps} steps to maturity {self.times[-1]:g}, "
                f"from date {start} on, and {paths!r} have other dates. Use that grid, or fit "
                f"a new {self!r} to these paths."
            )

    def _forecast(self, paths: Paths) -> Floats:
        # On a coarse grid, the usual decay would estimate the variance from a return or two.
        decay = min(DECAY, (len(paths.times) - 1) / paths.maturity / LEAST_RETURNS)
        volatility = Volatility(self.sigma, decay, adaptive=True)
        sigma: Floats = volatility(paths).sigma[0]
        return sigma

    def _states(self, paths: Paths, sigma: Floats) -> Floats:
        """Three words and the European put's time value: (STATES, dates, paths)."""
        words = _evaluator()(paths.times, paths.channels([sigma]), running=True)
        moneyness = paths.prices / max(self.strike, 1e-100)
        value = european_put(moneyness, sigma, paths.time_left, *paths.rates_ahead)[0]
        return np.concatenate([words, (value + moneyness - 1).T[None]])

    def _may_exercise(self, paths: Paths) -> NDArray[np.bool_]:
        """Where the interest on the strike beats the dividends over the next step: (dates, paths).

        Elsewhere waiting is at least as good in every model, and a regression could only err.
        """
        interest, payout = (np.diff(x, append=x[-1]) for x in (paths.interest, paths.payout))
        pays = -self.strike * np.expm1(-interest) > -paths.prices * np.expm1(-payout)
        pays[:, : paths.start] = False
        may: NDArray[np.bool_] = (pays & (paths.prices < self.strike)).T
        return may

    @cached_property
    def _table(self) -> Floats:
        """The rule for every date: (columns, dates, 1)."""
        return np.array((HOLD,) * (len(self.times) - len(self.rule)) + self.rule).T[:, :, None]

    def _first_exercise(self, paths: Paths) -> NDArray[np.int64]:
        stops = self._may_exercise(paths)
        if stops.any():
            stops &= _advantage(self._table, self._states(paths, self._forecast(paths))) > 0
        stops[-1] = True
        first: NDArray[np.int64] = stops.argmax(axis=0)
        return first

    def _learn(self, paths: Source) -> tuple[tuple[float, ...], ...]:
        shape = len(paths.times), len(paths)
        # Single precision halves the memory, and is far finer than the regression's noise.
        states, now = np.empty((STATES, *shape), np.float32), np.empty(shape, np.float32)
        may, masses, waiting = np.empty(shape, bool), np.empty(len(paths)), np.empty(len(paths))

        def store(chunk: Paths, first: int) -> int:
            chunk = self._own(chunk)
            rows, sigma = slice(first, first + len(chunk)), self._forecast(chunk)
            # Net of a delta hedge's gains, what is paid keeps its fair value but loses most of
            # its noise, and any trend in the sample.
            delta = american_put_greeks(chunk, self.strike, sigma).delta[0]
            paid = self.intrinsic(chunk.prices) * np.exp(-chunk.interest)
            paid[:, 1:] -= np.cumsum(delta[:, :-1] * np.diff(chunk.discounted), axis=1)
            states[:, :, rows], now[:, rows] = self._states(chunk, sigma), paid.T
            may[:, rows] = self._may_exercise(chunk) & (chunk.masses > 0)
            masses[rows], waiting[rows] = chunk.masses, paid[:, -1]
            return chunk.start

        start = max(paths.map(store, "Learning when to exercise"))
        rule = []
        for date in reversed(range(start, len(paths.times))):
            rows = np.flatnonzero(may[date])
            here = states[:, date, rows].astype(float)
            row = _regress(here, now[date, rows] - waiting[rows], masses[rows])
            stopped = rows[_advantage(row[:, None], here) > 0]
            waiting[stopped] = now[date, stopped]
            rule.append(tuple(row.tolist()))
        return tuple(reversed(rule))


@cache
def _evaluator() -> Evaluator:
    alphabet = Alphabet(signals=1)
    price, volatility = alphabet.price(), word(alphabet.signal_letters)
    return Evaluator([price, volatility, price @ alphabet.time], alphabet)


def _regressors(row: Floats, states: Floats) -> Iterator[Floats]:
    """The most useful come first. Products of words are shuffles, so they need no kernel.

    Each state is held within the range that was fitted, beyond which a polynomial means nothing.
    """
    x, v, area, european = np.clip((states - row[:STATES]) * row[STATES : 2 * STATES], -1, 1)
    square = x * x
    yield from (np.ones_like(x), x, square, european, square * x, v, v * x, square * square)
    yield from (european * x, european * european, v * v, v * square, area)


def _advantage(row: Floats, states: Floats) -> Floats:
    """What exercise is expected to gain over waiting."""
    total = np.zeros(states.shape[1:])
    for coefficient, regressor in zip(row[2 * STATES :], _regressors(row, states), strict=True):
        total += coefficient * regressor
    return total


def _regress(states: Floats, advantages: Floats, masses: Floats) -> Floats:
    """One date's row of the rule, with as many regressors as the paths can bear."""
    row = np.array(HOLD)
    if not len(masses):
        return row
    # The range stops short of the extremes, so that many paths decide what happens beyond it.
    tail = min(PATHS_PER_REGRESSOR / len(masses) + 0.005, 0.25)
    low, high = np.quantile(states, [tail, 1 - tail], axis=1)
    row[:STATES] = (low + high) / 2
    np.divide(2, high - low, out=row[STATES : 2 * STATES], where=high - low > 1e-9)
    shares = masses / masses.sum()
    count = int(np.clip(1 / (shares @ shares) / PATHS_PER_REGRESSOR, 1, REGRESSORS))
    columns = np.array(list(_regressors(row[:, None], states))[:count])
    weighted = columns * shares
    coefficients = np.linalg.lstsq(weighted @ columns.T, weighted @ advantages, rcond=1e-11)[0]
    row[2 * STATES : 2 * STATES + count] = coefficients
    return row
