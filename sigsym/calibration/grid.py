"""The dates of an implied market's paths."""

from collections.abc import Sequence

import numpy as np

from sigsym import limits
from sigsym.compiled import Floats

STEPS_A_YEAR = 252


def grid(dates: Sequence[float]) -> Floats:
    """About 252 steps a year, with each of the dates on it."""
    edges = [0.0, *sorted(set(dates))]
    counts: list[int] = []
    for date in edges[1:]:  # Counted from the start, so that a weekend is one step like a day.
        counts.append(max(round(date * STEPS_A_YEAR) - sum(counts), 1))
    limits.check("steps", sum(counts), "The prior", "Use shorter maturities, in years.")
    pieces = (np.linspace(edges[i], edges[i + 1], n + 1)[1:] for i, n in enumerate(counts))
    return np.concatenate([[0.0], *pieces])
