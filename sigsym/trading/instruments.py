"""The hedge ratios of instruments.

The payoff itself, a variance swap and an option have greeks, and the last two tell the volatility.
Where paths do not know an instrument's contract, what it pays at maturity shows which of those it
is. Any other's greeks are then found by regression.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.models.instruments import Instrument as Decomposed
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.paths.volatility import LEAST_VOLATILITY
from sigsym.payoffs import Call, Payoff, VarianceSwap
from sigsym.payoffs.lognormal import normal
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, Greeks
from sigsym.signals.traded import values
from sigsym.signals.volatility import Lognormal, RunningVolatility, Volatility

TERMS = {"claim": 2, "swap": 2, "option": 4, "contract": 0, "other": 46}
"""The kinds of instrument, and how many numbers describe each."""


class Instrument(NamedTuple):
    """What was found of one, which is written on the asset of index `asset`.

    A "claim" pays `a + b·payoff`, a "swap" `a + b·variance` and an "option" `a + b·S + c·(S − K)⁺`,
    and those numbers are its `terms`. Any other known "contract" has its own greeks. An "other" has
    the means and standard deviations of three features, and then the coefficients of two cubics in
    them: its delta, and the log of the variance left.
    """

    kind: str
    asset: int
    terms: tuple[float, ...]

    def greeks(self, paths: Paths, index: int, sigma: Floats) -> tuple[Any, Any]:
        """Its delta, and its vega or a multiple of it, on paths of its one asset."""
        market = Lognormal(sigma[None], np.eye(1))
        if self.kind == "swap":
            return 0.0, self.terms[1] * VarianceSwap(0).greeks(paths, market).vega[0]
        if self.kind == "option":
            _, slope, amount, strike = self.terms
            delta, vega = Call(strike).greeks(paths, market)
            return slope * np.exp(-paths.payout[-1]) + amount * delta[0], amount * vega[0]
        (mean, std), cubics = np.reshape(self.terms[:6], (2, 3)), self.terms[6:]
        found = np.tensordot(np.reshape(cubics, (2, -1)), _cubics(paths, index, mean, std), 1)
        return found[0], np.exp(found[1].clip(-60, 20) / 2)


def _alone(paths: Paths, asset: int) -> Paths:
    if paths.assets == 1:
        return paths
    return paths.remember(("alone", asset), lambda: paths.replace(prices=paths.by_asset[asset]))


def _features(paths: Paths, index: int) -> Floats:
    each = paths.times, paths.logs[0], paths.discounted_instruments[index]
    return np.array(np.broadcast_arrays(*each))


def _cubics(paths: Paths, index: int, mean: Floats, std: Floats) -> Floats:
    scores = ((_features(paths, index).T - mean) / std).T.clip(-3, 3)
    factors = combinations_with_replacement([np.ones_like(scores[0]), *scores], 3)
    return np.array([a * b * c for a, b, c in factors])


def _of_contract(contract: Payoff, claim: Payoff, assets: int) -> Instrument | None:
    """None if it is not written on just one asset."""
    if contract == claim:
        return Instrument("claim", 0, (0.0, 1.0))
    parts = Decomposed.of(contract, assets).parts
    if len(underlyings := {part.asset for part in parts if part.kind != "cash"}) != 1:
        return None
    asset, amounts = underlyings.pop(), defaultdict(float, {p.kind: x for p, x in parts.items()})
    if amounts.keys() <= {"cash", "variance"}:
        return Instrument("swap", asset, (amounts["cash"], amounts["variance"]))
    if len(amounts) < len(parts) or not amounts.keys() <= {"cash", "share", "put"}:
        return Instrument("contract", asset, ())
    strike = max(part.strike for part in parts) or 1.0
    calls = amounts["put"] / strike  # By parity.
    terms = amounts["cash"] + amounts["put"], amounts["share"] - calls, calls, strike
    return Instrument("option", asset, terms)


def recognised(paths: Paths, index: int, claim: Payoff) -> Instrument:
    if paths.contracts and (known := _of_contract(paths.contracts[index], claim, paths.assets)):
        return known
    assert paths.instruments is not None
    paid = paths.instruments[:, -1, index]

    def fits(*columns: Floats) -> tuple[float, ...] | None:
        matrix = np.column_stack([np.ones(len(paid)), *columns])
        amounts = np.linalg.lstsq(matrix, paid)[0]
        is_exact = (paid - matrix @ amounts).std() <= 1e-3 * paid.std() and len(paid) > 10
        return tuple(amounts.tolist()) if is_exact else None

    if claim.ends(paths) is None and (terms := fits(claim(paths))) and paid.std() > 0:
        return Instrument("claim", 0, terms)
    for asset in range(paths.assets):
        alone = _alone(paths, asset)
        if terms := fits(alone.prices[:, -1]):
            return Instrument("option", asset, (*terms, 0.0, 1.0))
        if terms := fits(VarianceSwap(0)(alone)):
            return Instrument("swap", asset, terms)
        strike = _kink(alone.prices[:, -1], paid)
        if terms := fits(alone.prices[:, -1], Call(strike)(alone)):
            return Instrument("option", asset, (*terms, strike))
    return _regressed(paths[:: max(len(paths) * len(paths.times) // 200_000, 1)], index)


def _kink(x: Floats, y: Floats) -> float:
    """Where the lines through the lowest points and through the highest cross."""
    order, few = np.argsort(x), max(len(x) // 400, 2)
    (a, b), (c, d) = (
        np.linalg.lstsq(np.vander(x[ends], 2), y[ends])[0] for ends in (order[:few], order[-few:])
    )
    return float(np.clip((d - b) / (a - c), x.min(), x.max())) if a != c else 1.0


def _regressed(paths: Paths, index: int) -> Instrument:
    moved, moves = np.diff(paths.discounted_instruments[index]), np.diff(paths.discounted_by_asset)
    likeness = np.abs((moves * moved).sum(axis=(1, 2))) / np.sqrt((moves**2).sum(axis=(1, 2)))
    alone = _alone(paths, asset := int(likeness.argmax()))
    features = _features(alone, index)
    mean, std = features.mean(axis=(1, 2)), features.std(axis=(1, 2)) + 1e-12
    cubics = _cubics(alone, index, mean, std)[:, :, :-1]
    gains = (cubics * moves[asset]).reshape(len(cubics), -1).T
    delta = np.linalg.lstsq(gains, moved.ravel(), rcond=1e-6)[0]
    rates = (moved - (gains @ delta).reshape(moved.shape)) ** 2 / np.diff(paths.times)
    logs = np.log(rates + 1e-2 * rates.mean() + 1e-24).ravel()
    size = np.linalg.lstsq(cubics.reshape(len(cubics), -1).T, logs, rcond=1e-6)[0]
    return Instrument("other", asset, tuple(np.concatenate([mean, std, delta, size]).tolist()))


def _checked(instruments: Any) -> tuple[Instrument, ...]:
    found = tuple(Instrument(*each) for each in instruments)
    for kind, _, terms in found:
        checks.one_of("An instrument's kind", kind, tuple(TERMS))
        checks.one_of("The number of its terms", len(terms), (TERMS[kind],))
    return found


@dataclass(frozen=True)
class QuotedVolatility(Volatility):
    """What a variance swap on each asset implies, or else its options, or else the forecast."""

    instruments: tuple[Instrument, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "instruments", _checked(self.instruments))

    def running_variance(self, paths: Paths) -> Floats:
        variance: Floats = paths.remember(self, lambda: self(paths)).sigma ** 2
        return variance

    def __call__(self, paths: Paths) -> Lognormal:
        plain = Volatility(self.sigma, self.decay, self.reversion, self.correlation, self.adaptive)
        forecast = paths.remember(plain, lambda: plain(paths))
        sigma = np.array(np.broadcast_to(forecast.sigma, paths.by_asset.shape))
        for asset, own in enumerate(sigma):
            on_it = {j: x for j, x in enumerate(self.instruments) if x.asset == asset}
            alone = _alone(paths, asset)
            if swaps := [(j, x.terms) for j, x in on_it.items() if x.kind == "swap"]:
                own[:, :-1] = _of_swap(alone, *swaps[0])
            elif options := {j: x.terms for j, x in on_it.items() if x.kind == "option"}:
                own[:, :-1] = _of_options(alone, options, own[:, :-1])
            own[:, -1] = own[:, -2]
        return forecast._replace(sigma=sigma)


def _of_swap(paths: Paths, index: int, terms: tuple[float, ...]) -> Floats:
    forward = paths.discounted_instruments[index, :, :-1] * np.exp(paths.interest[-1])
    to_come = (forward - terms[0]) * (paths.maturity / terms[1])
    to_come[:, 1:] -= np.cumsum((np.diff(paths.logs[0]) + np.diff(paths.carry))[:, :-1] ** 2, 1)
    sigma: Floats = np.sqrt(np.maximum(to_come / paths.time_left[:-1], LEAST_VOLATILITY**2))
    return sigma


def _of_options(paths: Paths, options: dict[int, tuple[float, ...]], forecast: Floats) -> Floats:
    """By Gauss–Newton steps. Far from the money a price says little, and the forecast stays."""
    root, sigma = np.sqrt(paths.time_left[:-1]), forecast
    forward = paths.discounted[:, :-1] * np.exp(paths.carry[-1])
    quotes = []
    for index, (cash, slope, amount, strike) in options.items():
        value = paths.discounted_instruments[index, :, :-1] * np.exp(paths.interest[-1])
        if amount:
            call = (value - cash - slope * forward) / amount
            quotes.append((call, strike, np.log(forward / strike)))
    for _ in range(3):
        deviation, weight = sigma * root, (0.01 * root) ** 2 + 0 * sigma
        pull = weight * (forecast - sigma)
        for call, strike, moneyness in quotes:
            above, density = normal(d := moneyness / deviation + deviation / 2)
            vega = forward * density * root
            pull += vega * (call - forward * above + strike * normal(d - deviation)[0])
            weight += vega**2
        sigma = np.clip(sigma + pull / weight, sigma / 2, 2 * sigma)
    return sigma


@dataclass(frozen=True)
class HedgeRatio(Signal):
    """An instrument's share of the payoff's vega, or the delta that is then left for an asset.

    Each instrument's vega is divided by its entry of `sizes`, and the vega is shared among them by
    least squares. Its ratio is then multiplied by its entry of `weights`.
    """

    payoff: Payoff
    volatility: Volatility
    instruments: tuple[Instrument, ...]
    sizes: tuple[float, ...]
    weights: tuple[float, ...]
    contracts: tuple[Payoff, ...] = ()
    _of_instruments = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "instruments", _checked(self.instruments))
        for each in self.sizes, self.weights:
            checks.one_of("The number of sizes or weights", len(each), (len(self.instruments),))

    @property
    def is_hedge(self) -> bool:
        return True

    @property
    def label(self) -> str:
        return "hedge ratio"

    @property
    def counts_dates(self) -> bool:
        return self.payoff.counts_dates

    def __call__(self, paths: Paths) -> Floats:
        key = replace(self, asset=0, depth=None)
        held: Floats = paths.remember(key, lambda: self._positions(paths))[self.asset]
        return held

    def _positions(self, paths: Paths) -> Floats:
        assets = paths.assets
        held = np.zeros((assets + len(self.instruments), len(paths), len(paths.times)))
        for j, (kind, _, terms) in enumerate(self.instruments):
            if kind == "claim":
                held[assets + j] = 1 / terms[1]
                return held
        claim, greeks = self._greeks(paths)
        held[:assets] = claim.delta
        # Far from the money an option has no vega to give, so its ratio must not soar.
        root = np.sqrt(np.maximum(paths.time_left, paths.time_left[-2]) / paths.maturity)
        least = 0.01 if any(x.kind == "swap" for x in self.instruments) else 0.1
        for asset in range(assets):
            own = [j for j, x in enumerate(self.instruments) if x.asset == asset and self.sizes[j]]
            vegas = {j: greeks[j][1] / self.sizes[j] for j in own}
            share = claim.vega[asset] / sum((x**2 for x in vegas.values()), (least * root) ** 2)
            for j, vega in vegas.items():
                held[assets + j] = self.weights[j] / self.sizes[j] * vega * share
                held[asset] -= held[assets + j] * greeks[j][0]
        return held

    def _greeks(self, paths: Paths) -> tuple[Greeks, list[tuple[Any, Any]]]:
        delta = Delta(self.payoff, self.volatility)
        sigma = np.broadcast_to(delta._market(paths).sigma, paths.by_asset.shape)

        def of(index: int, x: Instrument) -> tuple[Any, Any]:
            if x.kind != "contract":
                return x.greeks(_alone(paths, x.asset), index, sigma[x.asset])
            greeks = Delta(self.contracts[index], self.volatility)._greeks(paths)
            return greeks.delta[x.asset], greeks.vega[x.asset]

        return delta._greeks(paths), [of(*each) for each in enumerate(self.instruments)]

    def scaled_to(self, paths: Paths) -> "HedgeRatio":
        """With the `sizes` of these paths, and the `weights` that hedge best on them."""
        if any(x.kind == "claim" for x in self.instruments):
            return self
        claim, greeks = self._greeks(paths)
        sizes = (math.sqrt(np.mean(np.square(vega))) for _, vega in greeks)
        ratio = replace(self, sizes=tuple(x if x > 1e-9 else 0.0 for x in sizes))
        held = ratio._positions(paths)[:, :, :-1]
        moves, gains = np.diff(values(paths, len(held))), []
        if (ends := self.payoff.ends(paths)) is not None:
            moves *= np.arange(moves.shape[2]) < ends[:, None]
        for j, (instrument, (delta, _)) in enumerate(zip(self.instruments, greeks, strict=True)):
            hedged = (
                moves[paths.assets + j]
                - (delta + 0 * paths.times)[..., :-1] * moves[instrument.asset]
            )
            gains.append((held[paths.assets + j] * hedged).sum(axis=1))
        left = self.payoff.discounted(paths) - (claim.delta[:, :, :-1] * moves[: paths.assets]).sum(
            axis=(0, 2)
        )
        weights = np.linalg.lstsq(np.column_stack([*gains, np.ones(len(left))]), left, rcond=1e-6)[
            0
        ]
        return replace(ratio, weights=tuple(weights[:-1].tolist()))


@dataclass(frozen=True)
class InstrumentValue(Signal):
    """The discounted value of the instrument at `asset`, counted on from the assets."""

    counts_dates = False
    _of_instruments = True

    def __call__(self, paths: Paths) -> Floats:
        value: Floats = values(paths, self.asset + 1)[-1]
        return value


def with_instruments(claim: Payoff, paths: Source) -> list[Signal]:
    """The default signals: a hedge ratio for all that is traded, and then the payoff's own."""
    pilot, assets = paths.pilot, paths.assets
    own, places = claim.signals(assets), range(assets, assets + paths.instrument_count)
    if not claim.has_greeks:
        return [*own, *(InstrumentValue(asset=i, depth=2) for i in places)]
    found = tuple(recognised(pilot, i - assets, claim) for i in places)
    forecast = Volatility().fitted(paths)
    quoted = forecast
    if type(forecast) is Volatility and any(x.kind in ("swap", "option") for x in found):
        quoted = QuotedVolatility(**vars(forecast), instruments=found)
        sigma = quoted(pilot[:256]).sigma
        usual = np.median(sigma, axis=(1, 2), keepdims=True)
        if np.median(np.abs(sigma / usual - 1)) < 0.005:  # Its moves would be only rounding.
            quoted = replace(forecast, sigma=tuple(usual.ravel().tolist()), decay=0)
    ones = (1.0,) * len(found)
    ratio = HedgeRatio(claim, quoted, found, ones, ones, pilot.contracts).scaled_to(pilot)
    return [
        *(replace(ratio, asset=i, depth=2) for i in range(assets)),
        *(replace(ratio, asset=i) for i in places),
        *(_at(signal, quoted) for signal in own),
        *(
            InstrumentValue(asset=i, depth=2)
            for i, x in zip(places, found, strict=True)
            if x.kind in ("contract", "other")
        ),
    ]


def _at(signal: Any, volatility: Volatility) -> Signal:
    is_forecast = getattr(signal, "volatility", None) == Volatility()
    is_forecast &= bool(volatility.decay) or not isinstance(signal, RunningVolatility)
    return replace(signal, volatility=volatility) if is_forecast else signal  # type: ignore[no-any-return]
