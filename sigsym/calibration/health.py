"""Whether a fit deserves to give prices."""

import math
from collections.abc import Sequence

import numpy as np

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
_WAY_OUT = (
    "Check the date, the spot and the unit of the prices, and take out stale quotes. "
    "All must be of one asset, at one time."
)


def check_weights(weights: Floats) -> None:
    effective = 1 / (weights @ weights)
    if not effective >= max(LEAST_PATHS, LEAST_SHARE * len(weights)):
        raise SigsymError(
            f"There is no price: even when eased, the quotes leave only {effective:,.0f} "
            f"effective paths of {len(weights):,}. {_WAY_OUT}"
        )


def central_noise(
    smiles: Sequence[QuotedSmile], sample: Sample, weights: Floats, used: Sequence[Quote]
) -> dict[float, float]:
    """For each maturity, the standard error that eased quotes leave in the price at the money.

    It is a share of that price. A fit that misses the quotes near the money is refused. Those
    that were set aside count for that too, or a fit could pass by dropping them.
    """
    noise, kept = {}, {id(quote) for quote in used}
    for smile in (smile for smile in smiles if smile.near.any()):
        T, near = smile.quotes[0].maturity, smile.near
        rows = VanillaRows(smile.quotes, sample.until(T)[0][-1], sample.curve)
        every = smile.misses(rows.means(weights)[:-1])
        misses, fitted = every[near], near & [id(quote) in kept for quote in smile.quotes]
        chance = float(np.linalg.norm(every[fitted])) / max(fitted.sum(), 1)
        signs = np.array([quote.payoff.sign for quote in smile.quotes])
        sides = fitted & (signs > 0), fitted & (signs < 0)
        noise[T] = math.hypot(chance, max(_lean(smile.strikes[s], every[s]) for s in sides))
        # Of the two middle quotes of an even number, the better counts.
        middle = [(len(misses) - 1) // 2, len(misses) // 2]
        bias = abs(float(np.clip(0, *np.sort(misses)[middle])))
        scatter = float(np.sort(np.abs(misses))[middle[0]])
        if scatter > MOST_SCATTER or bias > MOST_BIAS + 2 * chance:
            raise _missed(T, f"the fit misses them by {scatter:.1%}")
    return noise


def _lean(strikes: Floats, misses: Floats) -> float:
    """The miss that the strikes nearest the forward share, beyond what chance explains.

    It does not average out. A wrong forward leaves calls leaning one way and puts the other.
    """
    if len(misses) < 2:
        return 0.0
    nearest = misses[np.argsort(np.abs(strikes - 1))[:4]]
    error = np.sqrt(np.mean(np.diff(misses) ** 2) / 2 / len(nearest))
    return float(np.sqrt(max(nearest.mean() ** 2 - (2.5 * error) ** 2, 0)))


def noise_at(noise: dict[float, float], maturity: float) -> float:
    """That of `central_noise` at any maturity. Refuses one whose price it leaves in doubt."""
    error = float(np.interp(maturity, [*noise], [*noise.values()])) if noise else 0.0
    if error > MOST_NOISE:
        raise _missed(maturity, f"easing them leaves a standard error of {error:.1%}")
    return error


def _missed(maturity: float, effect: str) -> SigsymError:
    return SigsymError(
        f"There is no price: the quotes near the money at {maturity:.4g} years "
        f"({maturity * DAYS_A_YEAR:.0f} calendar days) contradict each other, their forward or "
        f"another expiry, and {effect} of the price at the money. {_WAY_OUT}"
    )
