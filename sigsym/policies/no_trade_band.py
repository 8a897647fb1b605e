"""Under a bid-ask spread: trade only to stay near the frictionless hedge.

No polynomial does that, so each band is a signal. Costs are convex, so a mixture of bands pays at
most the mixture of their costs, and choosing it is a convex program.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from sigsym import checks
from sigsym.algebra.functional import Functional, Word, as_functional
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import legs_of
from sigsym.policies.base import Coefficients, Plan, Policy, Solved, Stages
from sigsym.policies.frictionless import Frictionless, target_of
from sigsym.policies.mandate import Mandate
from sigsym.programs.losses import Exponential
from sigsym.programs.lowering.opaque import Opaque
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, ScaledDelta
from sigsym.signals.volatility import desk_volatility
from sigsym.trading.bands import Band, BandCosts
from sigsym.trading.costs import Costs, LinearCosts

WIDTHS = (0.0, 0.0), *product((0.15, 0.35, 0.7, 1.5), (0.0, 0.5, 1.5))
"""The `width` and `slack` of the bands that are mixed. A smaller position has every sixth."""
MIXTURE_PATHS = 20_480
"""Enough for some thirty weights."""
SMALL_COSTS = 0.05
"""Below this share of the P&L's standard deviation, costs narrow the bands in proportion. The
sample would otherwise reward a band for its luck by more than the band can save."""
EXPENSIVE = 0.1
"""A position whose costs are above this share of that deviation may be worth doing without."""


@dataclass(frozen=True)
class NoTradeBand(Policy):
    """Under `LinearCosts`: hold still inside a band around the frictionless hedge.

    The problem's level and signals are those of the frictionless hedge, which is the first stage.
    The second finds the best mixture of bands of several widths, and the last the capital and the
    basket for one merged band.

    >>> import sigsym as ss
    >>> paths = ss.BlackScholes(0.2).simulate(0.25, 10, 1000)
    >>> hedge = ss.Problem(ss.payoffs.Call(1), 1, costs=ss.LinearCosts(0.005)).solve(paths)
    >>> hedge.policy, [stage.name for stage in hedge.stages]
    (NoTradeBand(), ['frictionless', 'mixture of bands', 'hedge'])
    """

    keeps_limits: ClassVar[bool] = True
    heuristic: ClassVar[str] = (
        "The best mixture of bands was merged by averaging its edges, which is a heuristic."
    )

    def words(self, mandate: Mandate, asset: int) -> Sequence[Word]:
        return [(letter,) for letter, band in mandate.letters.items() if band.asset == asset]

    def signals(self, mandate: Mandate) -> Sequence[Signal]:
        return _bands(mandate) or [
            replace(band, width=width, slack=slack)
            for band in _around(None, mandate)
            for width, slack in WIDTHS
        ]

    def check(self, mandate: Mandate) -> None:
        alone = (replace(mandate, constraints=[c]) for c in mandate.constraints if c.needs_speed)
        if isinstance(mandate.costs, Costs) or any(np.isinf(x.limits[:, 2]).all() for x in alone):
            raise SigsymError(
                "A no-trade band pays a spread, and takes no bound on its speed but a SpeedLimit. "
                "Use those, or TradingSpeed with ProportionalCosts for market impact."
            )

    def fixed(self, mandate: Mandate, coefficients: Coefficients) -> dict[sp.Symbol, float]:
        return {symbol: 1 for each in coefficients if len(each) == 1 for symbol in each.values()}

    def constraints(self, mandate: Mandate, coefficients: Coefficients) -> list[sp.Rel]:
        mixtures = [list(each.values()) for each in coefficients if len(each) > 1]
        sums = [sp.Eq(sp.Add(*weights), 1) for weights in mixtures]
        return sums + [weight >= 0 for weights in mixtures for weight in weights]

    def costs(
        self, mandate: Mandate, coefficients: Coefficients
    ) -> tuple[Functional, dict[sp.Symbol, Opaque]]:
        symbols = {letter: sp.Symbol(f"C_{letter}") for letter in mandate.letters}
        paid = (as_functional(x * symbols[a]) for each in coefficients for (a,), x in each.items())
        bands = zip(symbols.items(), _bands(mandate), strict=True)
        bindings = {C: BandCosts(band, mandate.alphabet.channel(a) - 1) for (a, C), band in bands}
        return Functional.sum(paid), dict(bindings)

    def plan(self, mandate: Mandate, stages: Stages) -> Plan:
        signals = None if _bands(mandate) else mandate.signals
        own: dict[str, Any] = {"signals": signals, **target_of(mandate)}
        target = stages.frictionless(**own)
        mixture, barred = _mixture("mixture of bands", target, mandate, stages), list[int]()
        # The frictionless hedge is blind to which of two substitutes is the cheaper to trade.
        while len(barred) < mandate.traded - 1:
            paid = _costs_of_following(_around(target.hedge, mandate), stages.paths.pilot)
            if max(paid) <= EXPENSIVE * mixture.std:
                break
            barred.append(int(np.argmax(paid)))
            try:
                other = stages.frictionless(barred, **own)
            except SigsymError:  # A limit needs that position.
                break
            trial = _mixture(f"mixture of bands without {barred}", other, mandate, stages)
            if trial.objective >= mixture.objective:
                break
            target, mixture = other, trial
        return Plan(_merged(mixture.hedge), target.hedge.problem.level)


def _bands(mandate: Mandate) -> list[Band]:
    return [signal for signal in mandate.signals or () if isinstance(signal, Band)]


def _around(target: Any, mandate: Mandate, step: float = 1) -> list[Band]:
    """A band for each position, around that of the target hedge, and not yet scaled.

    A limit on the speed leaves the first position free, unless one is given to start from.
    """
    costs = mandate.costs if isinstance(mandate.costs, LinearCosts) else LinearCosts(0)
    bands = []
    for i, (low, high) in enumerate(mandate.position_limits):
        first, fastest = mandate.first_positions[i], float(mandate.limits[i, 2])
        band = Band((Frictionless(target, asset=i),), (1.0,), costs, low=low, high=high, asset=i)
        if first is not None:
            first = checks.number("initial_position", first)
            band = replace(band, first=first, first_trade=fastest * step)
        bands.append(replace(band, fastest=fastest))
    return bands


def _costs_of_following(bands: Sequence[Band], paths: Paths) -> list[float]:
    paid = (band.paid(band.target._on(paths), paths) for band in bands)
    return [float(np.average(each, weights=paths.masses)) for each in paid]


def _mixture(name: str, target: Solved, mandate: Mandate, stages: Stages) -> Solved:
    pilot, loss = stages.paths.pilot, stages.loss
    bands = _around(target.hedge, mandate, float(np.diff(pilot.times)[pilot.start]))
    paid, candidates = sum(_costs_of_following(bands, pilot)), []
    scale = min(paid / (SMALL_COSTS * target.std), 1) if target.std else float(paid > 0)
    given = checks.number("The aversion", loss.aversion) if isinstance(loss, Exponential) else None
    for band in (band.scaled_to(pilot, given) for band in bands):
        targets, centres = _centres(band, target.hedge._trader.book, mandate.sold, pilot)
        band, own = replace(band, targets=targets, weights=tuple(centres[0].tolist())), centres[0]
        lag = band.std_of_lag(pilot) if band.fastest < math.inf else 0
        for centre in centres:
            # A move from the optimum adds risk in its square, and saves no more than is paid
            # or is lost by lagging.
            std = replace(band, weights=tuple(centre - own)).std_of_gains(pilot) or math.inf
            share = min(paid / std * max(1, 1 / (band.aversion * std)) + lag / std, 1)
            if centre[3:].any():  # The basket moves with this centre, and takes over its gains.
                share = min((paid + lag) / (EXPENSIVE * target.std), 1) if target.std else 1
            weights = tuple((own + share * (centre - own)).tolist())
            candidates += [
                replace(band, weights=weights, width=scale * width, slack=scale * slack)
                for width, slack in WIDTHS[:: 1 if any(centre) else 6]
            ]
    return stages.solve(name, Plan(list(dict.fromkeys(candidates))), MIXTURE_PATHS)


def _centres(
    band: Band, book: Payoff, claim: Payoff, pilot: Paths
) -> tuple[tuple[Signal, ...], Floats]:
    """Positions, and their weights in each centre that is tried. The first is the target.

    Costs act as a higher volatility on one who is short of gamma, and a lower if long, so the
    centre may move as the `book`'s delta does then. Where instruments are expensive, it is that
    delta. Where the basket needs too much trading, it is the delta of the `claim` alone.
    """
    if band.asset >= pilot.assets or not book.has_greeks or pilot.prices.min() <= 0:
        return band.targets, np.array([[1.0], [0.0]])
    delta = Delta(book, desk_volatility(pilot), asset=band.asset)
    scale = 1.4 if delta._slope("vega", pilot)[:, pilot.start :].mean() > 0 else 0.7
    targets = [band.target, delta, ScaledDelta(book, delta.volatility, scale, asset=band.asset)]
    if len(legs_of(book)) > len(legs_of(claim)) and claim.has_greeks:
        targets.append(replace(delta, payoff=claim))
    own, plain, moved, *alone = np.eye(len(targets))
    others = [plain] * bool(pilot.instrument_count) + alone
    return tuple(targets), np.array([own, own - plain + moved, *others, 0 * own])


def _merged(mixture: Any) -> list[Signal]:
    """For each position, the one band whose edges are the mixture of its bands' edges."""
    merged = list[Signal]()
    for symbols in mixture.problem.terms.coefficients:
        bands = [mixture.signals[letter] for (letter,) in symbols]
        amounts = np.array([mixture.amounts[symbol] for symbol in symbols.values()], dtype=float)
        rows = [(band.width, band.slack, *band.weights) for band in bands]
        width, slack, *weights = np.average(rows, 0, np.where(amounts > 1e-6, amounts, 0)).tolist()
        merged.append(replace(bands[0], weights=tuple(weights), width=width, slack=slack))
    return merged
