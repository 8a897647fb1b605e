"""Static arbitrage among calls and puts: across strikes, and across expiries."""

from collections.abc import Sequence

import numpy as np

from sigsym.calibration.smiles import QuotedSmile
from sigsym.compiled import Floats


def arbitrages(smiles: Sequence[QuotedSmile]) -> list[Floats]:
    """For each quote of smiles in order of maturity, the arbitrage in it, on a forward of 1.

    A call can cost no more than the convex hull of the asks at its own and later expiries, and no
    less than its intrinsic value. If no bid or ask breaks that, the hulls themselves are prices of
    a martingale that fits every quote.
    """
    points, found = [(0.0, 1.0)], []
    for smile in reversed(smiles):
        intrinsic, asks = np.maximum(1 - smile.strikes, 0), smile.calls + smile.half
        points = _lower_hull(
            [*points, *zip(smile.strikes, np.maximum(asks, intrinsic), strict=True)]
        )
        strikes, calls = np.array(points).T
        most = np.interp(smile.strikes, strikes, np.minimum.accumulate(calls))
        found.append(np.maximum(smile.calls - smile.half - most, intrinsic - asks).clip(0))
    return found[::-1]


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for x, y in sorted(points):
        if hull and hull[-1][0] == x:
            continue
        while len(hull) > 1:
            (a, b), (c, d) = hull[-2:]
            if (d - b) * (x - a) < (y - b) * (c - a):
                break
            hull.pop()
        hull.append((x, y))
    return hull
