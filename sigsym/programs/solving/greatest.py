"""The greatest of several objectives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.programs.lowering.monomials import Indices
from sigsym.programs.solving.coordinates import Coordinates
from sigsym.programs.solving.objectives import Criterion, Objective, posed

WIDTHS = np.geomspace(0.1, 1e-5, 7)
"""In units of the objective's size. The last is the most that the smoothing can cost, and it is
wide enough for Newton's tolerance to leave the multipliers two digits."""
SAME = 1e-7
"""Derivatives that are this near are the same but for rounding, as those by a sure cost are. The
solver scales each unknown by its curvature, so it would magnify a false one."""


@dataclass(frozen=True)
class Greatest(Objective):
    """`max of parts`. With a `width`, its kinks are rounded: `width·log Σ exp(part/width)`."""

    parts: Sequence[Objective]
    width: float = 0

    def values(self, theta: Floats) -> Floats:
        return np.array([part(theta) for part in self.parts])

    def __call__(self, theta: Floats) -> float:
        values, width = self.values(theta), self.width
        return float(width * scipy.special.logsumexp(values / width) if width else values.max())

    def weights(self, theta: Floats) -> Floats:
        """At an optimum, the multipliers of `part ≤ s` in the least `s`. They sum to 1."""
        values = self.values(theta)
        if not self.width:
            return np.asarray(np.eye(len(values))[values.argmax()])
        return np.asarray(scipy.special.softmax(values / self.width))

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        matter = np.flatnonzero((weights := self.weights(theta)) > 1e-14)
        found = (self.parts[i].derivatives(theta) for i in matter.tolist())
        gradients, hessians = map(np.array, zip(*found, strict=True))
        gradient, hessian = weights[matter] @ gradients, np.tensordot(weights[matter], hessians, 1)
        apart = gradients - gradient
        apart[:, np.abs(apart).max(axis=0) <= SAME * np.abs(gradient)] = 0
        apart *= np.sqrt(weights[matter, None] / (self.width or 1))
        return gradient, hessian + apart.T @ apart

    def is_convex(self, free: Indices) -> bool:
        return all(part.is_convex(free) or part.degree(free) <= 2 for part in self.parts)

    def posed(self, at: Coordinates, free: Indices, unit: float) -> cp.Expression:
        greatest: cp.Expression = cp.max(cp.hstack([posed(x, at, free, unit) for x in self.parts]))
        return greatest


def greatest(criteria: Sequence[Criterion], size: float) -> Criterion:
    """The greatest of one loss in several markets, whose typical change is `size`."""
    stages = [
        Greatest([c.stage(k) for c in criteria], size * width)
        for k in range(max(len(WIDTHS), *(len(c.smooth) for c in criteria)))
        for width in [WIDTHS[min(k, len(WIDTHS) - 1)]]
    ]
    return replace(
        criteria[0],
        objective=Greatest([c.objective for c in criteria]),
        stages=stages,
        min_ridge=max(c.min_ridge for c in criteria),
        itself=None,
    )
