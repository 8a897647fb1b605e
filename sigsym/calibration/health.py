"""Whether a fit deserves to give prices."""

from collections.abc import Sequence

import numpy as np

from sigsym.calibration.quotes import Quote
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
        misses = smile.misses(rows.means(weights)[:-1])[near]
        eased = misses[np.array([id(quote) in kept for quote in smile.quotes])[near]]
        noise[T] = float(np.linalg.norm(eased)) / max(len(eased), 1)
        # Of the two middle quotes of an even number, the better counts.
        middle = [(len(misses) - 1) // 2, len(misses) // 2]
        bias = abs(float(np.clip(0, *np.sort(misses)[middle])))
        scatter = float(np.sort(np.abs(misses))[middle[0]])
        if scatter > MOST_SCATTER or bias > MOST_BIAS + 2 * noise[T]:
            raise _missed(T, f"the fit misses them by {scatter:.1%}")
    return noise


def check_noise(noise: dict[float, float], horizon: float | None) -> None:
    """Refuse if the quotes leave the price at the horizon, or at the last maturity, in doubt."""
    if noise:
        horizon = horizon or max(noise)
        if (error := np.interp(horizon, [*noise], [*noise.values()])) > MOST_NOISE:
            raise _missed(horizon, f"easing them leaves a standard error of {error:.1%}")


def _missed(maturity: float, effect: str) -> SigsymError:
    return SigsymError(
        f"There is no price: the quotes near the money at {maturity:.4g} years contradict each "
        f"other or another expiry's, and {effect} of the price at the money. {_WAY_OUT}"
    )
