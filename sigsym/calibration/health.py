"""Whether a fit deserves to give prices, and if not, whether the quotes or the prior are why."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from sigsym.calibration.arbitrage import arbitrages
from sigsym.calibration.quotes import DAYS_A_YEAR, Quote
from sigsym.calibration.rows import VanillaRows
from sigsym.calibration.sample import Sample
from sigsym.calibration.smiles import QuotedSmile
from sigsym.compiled import Floats
from sigsym.errors import SigsymError

LEAST_PATHS, LEAST_SHARE = 100, 0.02
"""The fewest effective paths that give a price: as a count, and as a share of all."""
MOST_BIAS, MOST_SCATTER = 0.015, 0.1
"""How far the median quote near the money may be missed: to one side, and to either."""
MOST_NOISE = 0.01
"""The greatest standard error that easing may leave in the price at the money, as a share."""
EXPLAINED = 0.2
"""An arbitrage of this share of a miss, or more, makes the quotes the cause of that miss."""
UNREACHED = "the prior cannot reach it, though no arbitrage rules it out"
_CHECK_QUOTES = (
    "Check the date, the spot and the unit of the prices, and take out stale quotes. "
    "All must be of one asset, at one time."
)
_CHANGE_PRIOR = (
    "No arbitrage among the quotes explains that. Leave out the shortest expiries and the furthest "
    "strikes, or use another prior. The default reaches more quotes than a model does."
)


@dataclass(frozen=True)
class Health:
    """What a fit misses, and why.

    Attributes:
        noise: For each maturity, the standard error that eased quotes leave in the price at the
            money, as a share of that price.
        prior: The prior's name.
        unreached: The `id` of each quote that is missed by more than arbitrage explains.
        prior_at_fault: Whether that holds of the misses as a whole.
    """

    noise: dict[float, float]
    prior: str
    unreached: set[int]
    prior_at_fault: bool

    @classmethod
    def checked(
        cls,
        smiles: Sequence[QuotedSmile],
        quotes: Sequence[Quote],
        used: Sequence[Quote],
        sample: Sample,
        weights: Floats,
    ) -> "Health":
        """Of the fit to `quotes`, of which it kept `used`. A fit that gives no price is refused.

        `smiles` also have the outliers, or a fit could pass by dropping what it cannot meet.
        """
        rows = (
            VanillaRows(s.quotes, sample.until(s.maturity)[0][-1], sample.curve) for s in smiles
        )
        prices = [each.means(weights)[:-1] for each in rows]
        health = cls({}, str(sample.prior), *_unexplained(smiles, prices, quotes))
        health._check_weights(weights, len(used))
        kept = {id(quote) for quote in used}
        for smile, fitted in zip(smiles, prices, strict=True):
            if smile.near.any():
                health.noise[smile.maturity] = health._central_noise(smile, fitted, kept)
        return health

    def noise_at(self, maturity: float) -> float:
        """`noise` at any maturity. Refuses one whose price it leaves in doubt."""
        noise = self.noise
        error = float(np.interp(maturity, [*noise], [*noise.values()])) if noise else 0.0
        if error > MOST_NOISE:
            raise self._missed(maturity, f"easing them leaves a standard error of {error:.1%}")
        return error

    def _check_weights(self, weights: Floats, used: int) -> None:
        effective = 1 / (weights @ weights)
        if used and effective >= max(LEAST_PATHS, LEAST_SHARE * len(weights)):
            return
        effect = f"leave only {effective:,.0f} effective paths of {len(weights):,}"
        if self.prior_at_fault:
            raise self._unreachable("the quotes", f"they {effect if used else 'are all missed'}")
        if not used:
            raise SigsymError(
                "No martingale fits any of these quotes. Check that strikes and prices are "
                "fractions of the spot, and maturities in years."
            )
        raise SigsymError(
            f"There is no price: even when eased, the quotes {effect}. {_CHECK_QUOTES}"
        )

    def _central_noise(self, smile: QuotedSmile, prices: Floats, kept: set[int]) -> float:
        every = smile.misses(prices) / smile.at_the_money
        misses, fitted = every[smile.near], smile.near & [id(q) in kept for q in smile.quotes]
        chance = float(np.linalg.norm(every[fitted])) / max(fitted.sum(), 1)
        # Of the two middle quotes of an even number, the better counts.
        middle = [(len(misses) - 1) // 2, len(misses) // 2]
        bias = abs(float(np.clip(0, *np.sort(misses)[middle])))
        scatter = float(np.sort(np.abs(misses))[middle[0]])
        if scatter > MOST_SCATTER or bias > MOST_BIAS + 2 * chance:
            raise self._missed(smile.maturity, f"the fit misses them by {scatter:.1%}")
        signs = np.array([quote.payoff.sign for quote in smile.quotes])
        sides = fitted & (signs > 0), fitted & (signs < 0)
        return math.hypot(chance, max(_common_miss(smile.strikes[s], every[s]) for s in sides))

    def _missed(self, maturity: float, effect: str) -> SigsymError:
        days, effect = maturity * DAYS_A_YEAR, f"{effect} of the price at the money"
        which = f"the quotes near the money at {maturity:.4g} years ({days:.0f} calendar days)"
        if self.prior_at_fault:
            return self._unreachable(which, effect)
        return SigsymError(
            f"There is no price: {which} contradict each other, their forward or another expiry, "
            f"and {effect}. {_CHECK_QUOTES}"
        )

    def _unreachable(self, which: str, effect: str) -> SigsymError:
        return SigsymError(
            f"There is no price: the prior, {self.prior}, cannot reach {which}, and {effect}. "
            f"{_CHANGE_PRIOR}"
        )


def _unexplained(
    smiles: Sequence[QuotedSmile], prices: Sequence[Floats], quotes: Sequence[Quote]
) -> tuple[set[int], bool]:
    """The quotes whose miss no arbitrage explains, and whether that holds of them all together.

    An ask that is too low shows as an arbitrage in the bids of its own or an earlier expiry.
    """
    asked = {id(quote) for quote in quotes}
    masks = [np.array([id(quote) in asked for quote in smile.quotes]) for smile in smiles]
    parts = [(s.only(m), p[m]) for s, p, m in zip(smiles, prices, masks, strict=True) if m.any()]
    # Nothing can be said of other payoffs, which may contradict the calls and puts.
    if sum(len(smile.quotes) for smile, _ in parts) < len(quotes):
        return set(), False
    unreached, largest, gaps = set[int](), 0.0, arbitrages([smile for smile, _ in parts])
    misses = [np.abs(smile.misses(fitted)) for smile, fitted in parts]
    for (smile, _), miss, gap in zip(parts, misses, gaps, strict=True):
        largest = max(largest, gap.max())
        unreached |= set(map(id, compress(smile.quotes, largest < EXPLAINED * miss)))
    arbitrage, missed = (np.linalg.norm(np.concatenate(each)) for each in (gaps, misses))
    return unreached, bool(arbitrage <= EXPLAINED * missed + 1e-12)


def _common_miss(strikes: Floats, misses: Floats) -> float:
    """The miss that the strikes nearest the forward share, beyond what chance explains.

    It does not average out. A wrong forward misses calls to one side and puts to the other.
    """
    if len(misses) < 2:
        return 0.0
    nearest = misses[np.argsort(np.abs(strikes - 1))[:4]]
    error = np.sqrt(np.mean(np.diff(misses) ** 2) / 2 / len(nearest))
    return float(np.sqrt(max(nearest.mean() ** 2 - (2.5 * error) ** 2, 0)))
