"""The Black–Scholes delta, corrected only if the paths give evidence that the correction helps.

Ten years hold about a hundred independent months, which can settle three numbers and no more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, Word, as_functional, word
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.moments import Moments, Spectrum
from sigsym.paths.paths import Paths
from sigsym.paths.source import CachedSource
from sigsym.payoffs.book import Book, may_end
from sigsym.policies.base import Coefficients, Plan, Policy, Stages, clipped
from sigsym.policies.mandate import Mandate
from sigsym.policies.signature import Signature
from sigsym.programs.losses import Quadratic
from sigsym.programs.program import Program, setting_of
from sigsym.programs.solving.failures import Infeasible
from sigsym.programs.terms import risk
from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta
from sigsym.signals.tracking import Clipped
from sigsym.signals.volatility import Volatility, desk_volatility
from sigsym.trading.corrected import CorrectedDelta, Correction, Verdict, followed
from sigsym.trading.instruments import HedgeRatio, with_instruments
from sigsym.trading.premium import ExcessPremium

BLOCKS = 10
"""How many blocks of paths are held back in turn."""


@dataclass(frozen=True)
class MinimumVarianceDelta(Policy):
    """The delta plus three bounded corrections, after Hull and White: the default on a history.

    The first stage fits the corrections by weighted least squares. They are kept only if they lower
    the variance on dates held back, as `hedge.verdict` tells. The last stage finds the capital and
    the basket, whose options are hedged by the same rule. With instruments it is the delta-vega
    hedge.

    >>> import sigsym as ss
    >>> ss.Problem(ss.payoffs.Call(1), policy=MinimumVarianceDelta()).terms.strategies
    [l_5*[5] + l_6*[6] + l_7*[7] + l_8*[8]]
    """

    extrapolates: ClassVar[bool] = False
    keeps_limits: ClassVar[bool] = True
    heuristic: ClassVar[str] = (
        "The delta's corrections are kept only if they pass a test on dates held back, which is a "
        "heuristic."
    )

    def default_signals(self, mandate: Mandate) -> Sequence[Signal]:
        return _delta_and_corrections(mandate, Volatility())

    def words(self, mandate: Mandate, asset: int) -> Sequence[Word]:
        if any(isinstance(signal, Correction) for signal in mandate.signals or ()):
            return [(letter,) for letter in mandate.letters]
        return [
            (),
            *((a,) for a in mandate.alphabet.lag),
            (mandate.alphabet.signal_letters[asset],),
        ]

    def check(self, mandate: Mandate) -> None:
        super().check(mandate)
        kinds = {type(followed(signal)) for signal in mandate.signals or ()}
        is_ours = mandate.signals is None or kinds in ({CorrectedDelta}, {HedgeRatio})
        if not (has_delta(mandate) and is_ours):
            raise SigsymError(
                "MinimumVarianceDelta needs a payoff with a Black–Scholes delta on one asset, and "
                "takes no signals or observed path. Use Signature."
            )

    def fixed(self, mandate: Mandate, coefficients: Coefficients) -> dict[sp.Symbol, float]:
        unknown = [(a,) for a, signal in mandate.letters.items() if isinstance(signal, Correction)]
        pairs = zip(mandate.letters, coefficients, strict=False)
        return {x: int(w == (a,)) for a, own in pairs for w, x in own.items() if w not in unknown}

    def strategies(self, mandate: Mandate, coefficients: Coefficients) -> list[Functional]:
        """Any further deltas are those of the basket's options."""
        pairs = zip(mandate.weights, mandate.holdings, strict=True)
        weights = [weight for weight, (payoff, _) in pairs if payoff.has_greeks]
        _, *further = mandate.letters.items()
        letters = [letter for letter, signal in further if isinstance(signal, CorrectedDelta)]
        hedges = (weight * word([a]) for weight, a in zip(weights, letters, strict=False))
        first, *others = map(Functional, coefficients)
        return [first - Functional.sum(hedges), *others]

    def plan(self, mandate: Mandate, stages: Stages) -> Plan:
        """Any signals are those of an earlier solve, and are fitted again."""
        legs = {i: g for i, (g, _) in enumerate(mandate.holdings) if g.has_greeks}
        if mandate.instruments:  # The delta-vega hedge, which has no corrections.
            ratios = with_instruments(mandate.sold, stages.paths)
            if legs:
                return Plan(clipped(ratios, mandate.limits), 1, Signature())
            deltas = ratios[: mandate.traded]
        else:
            deltas = [delta := _corrected(mandate, stages)]
        plan = trial = Plan(_within(deltas, mandate), 1, self)
        if legs:
            trial = Plan([delta, *(replace(delta, payoff=g) for g in legs.values())], 1, self)
        try:
            first = (
                stages.solve("basket and constraints", trial)
                if mandate.constraints or legs
                else None
            )
        except Infeasible:  # A constraint on the coefficients moves the delta.
            return plan._replace(policy=Signature())
        if first and (held := [(-w, g) for i, g in legs.items() if (w := first.hedge.basket[i])]):
            book = Book.of([(1, mandate.sold), *held])
            return Plan(_within([replace(delta, payoff=book)], mandate), 1)
        return plan


def has_delta(mandate: Mandate) -> bool:
    return mandate.claim.has_greeks and mandate.assets == 1 and mandate.observed is None


def _within(deltas: Sequence[Signal], mandate: Mandate) -> list[Signal]:
    pairs = zip(deltas, mandate.position_limits, strict=False)
    return [
        Clipped(delta, *limits) if np.isfinite(limits).any() else delta for delta, limits in pairs
    ]


def _delta_and_corrections(mandate: Mandate, volatility: Volatility) -> list[Signal]:
    corrections = (Correction(mandate.claim, volatility, index) for index in range(3))
    return [Delta(mandate.claim, volatility), *corrections]


def _corrected(mandate: Mandate, stages: Stages) -> CorrectedDelta:
    paths, volatility = stages.paths.pilot, desk_volatility(stages.paths)
    plain = CorrectedDelta(mandate.sold, volatility)
    if len(paths) < 2 * BLOCKS * max(paths.overlap, 1):
        return plain
    # After a run of unchanged prices, a volatility near zero must not take all the weight.
    floor = float(np.quantile(_first_volatility(volatility, paths), 0.1))
    p0, F, P, w, *a = sp.symbols("p0 F P w a_1:4")
    position = Functional({(5,): 1} | {(6 + i,): x for i, x in enumerate(a)})
    weight = partial(_inverse_volatility, volatility, floor)
    vars(weight)["__name__"] = "1 over the first volatility"
    program = Program(
        risk(w * (as_functional(F - P - p0) - position @ word("4")), Quadratic()),
        over=[p0, *a],
        signals=_delta_and_corrections(mandate, volatility),
        given={
            F: mandate.claim,
            P: ExcessPremium(mandate.claim, volatility).fitted(paths),
            w: weight,
        },
        until=mandate.claim.ends if may_end(mandate.claim) else None,
    )
    market = CachedSource(paths, 0, shared=True)  # The test reads the columns that the solve made.
    solution = stages.solve_program("corrections", program, market)
    evidence = program.objective.parts[0][1].columns(setting_of(program, market)).evidence
    assert evidence is not None
    columns = evidence.sample.joined(lambda block, _: block)
    verdict = _tested(columns[1:] / columns[0], paths.masses * columns[0] ** 2, paths.overlap)
    weights = tuple(solution[a]) if verdict.is_corrected else ()
    return replace(plain, weights=weights, gain=verdict.gain, error=verdict.error)


def _first_volatility(volatility: Volatility, paths: Paths) -> Floats:
    market = paths.remember(volatility, lambda: volatility(paths))
    return np.broadcast_to(market.sigma[0], paths.prices.shape)[:, 0]


def _inverse_volatility(volatility: Volatility, floor: float, paths: Paths) -> Floats:
    """Each path's weight in the regression, so that no one crisis decides."""
    return 1 / np.maximum(_first_volatility(volatility, paths), floor)


def _tested(columns: Floats, masses: Floats, overlap: int) -> Verdict:
    """The gain on each block when the others are fitted. The last column is the delta's error."""
    index, gains, total = np.arange(len(masses)), [], 0.0
    for block in np.array_split(index, BLOCKS):
        others = (index < block[0] - overlap) | (index > block[-1] + overlap)
        fit, held = (Moments.of(columns[:, i], masses[i]).covariance for i in (others, block))
        amounts = np.append(-Spectrum.of(fit[:-1, :-1]).solve(fit[:-1, -1]), 1)
        gains.append(1 - amounts @ held @ amounts / held[-1, -1] if held[-1, -1] else 0)
        total += held[-1, -1]
    if total < 1e-24:
        return Verdict(0.0, 0.0)
    return Verdict(float(np.mean(gains)), float(np.std(gains, ddof=1)) / BLOCKS**0.5)
