"""The weights nearest the prior's, in relative entropy, that fit the quotes.

They are `prior·exp(Σ λ·row)`, where `λ` makes the convex dual least:
`log Z − λ·price + half-spread·|λ|`, with the kink smoothed and a small ridge.
"""

from collections.abc import Sequence

import numpy as np

from sigsym.calibration.quotes import TOLERANCE, Quote
from sigsym.calibration.rows import PayoffRows
from sigsym.compiled import Floats
from sigsym.progress import announce

SOFTNESS = (1e-3, 1e-5, 1e-7)
"""The ridges, in turn. Under a soft one, a contradiction shows before it ruins the weights."""
CENTRING = 2e-3
"""The entropy that it is worth to have one quote in the middle of its spread, not at the edge."""
STRAIN = 100
"""A multiplier of this many standard deviations pulls against another quote, not the prior."""
MOST_STEPS, MOST_SWEEPS, MOST_ROUNDS = 40, 12, 12


class Block:
    """Rows, with their targets and multipliers."""

    def __init__(self, rows: PayoffRows, prior: Floats) -> None:
        self.rows = rows
        bid, ask = np.array([(q.bid, q.ask) if q else (0, 0) for q in rows.quotes], dtype=float).T
        self.middle, self.half = (bid + ask) / 2, (ask - bid) / 2
        self.allowed = np.where(self.half > 0, np.maximum(self.half, 1e-6), TOLERANCE)
        variances = np.diag(rows.products(prior)) - rows.means(prior) ** 2
        self.scale = np.sqrt(np.maximum(variances, 1e-8))
        self.used = np.ones(len(bid), dtype=bool)
        self.quoted = np.array([quote is not None for quote in rows.quotes])
        self.multipliers = np.zeros(len(bid))

    def penalty(self, multipliers: Floats, softness: float) -> tuple[float, Floats, Floats]:
        """The dual less `log Z`, its gradient, and a diagonal for its Hessian."""
        edge, ridge = 0.9 * self.half, softness * self.scale**2
        root = np.hypot(edge * multipliers, CENTRING)
        value = root.sum() + ridge @ multipliers**2 / 2 - multipliers @ self.middle
        # Far from its kink the true curvature vanishes, and Newton's step would overshoot.
        curvature = edge**2 / root * (0.1 + 0.9 * (CENTRING / root) ** 2) + ridge
        return float(value), (edge**2 / root + ridge) * multipliers - self.middle, curvature

    def excess(self, weights: Floats) -> Floats:
        """By how much each quote in use is missed, beyond what is allowed."""
        misses = np.abs(self.rows.means(weights) - self.middle) - self.allowed
        return np.where(self.used & self.quoted, misses, -np.inf)


class Reweighting:
    def __init__(self, rows: Sequence[PayoffRows], prior: Floats) -> None:
        self.blocks = [Block(each, prior) for each in rows]
        self.logs, self.weights = np.log(prior), prior
        self.set_aside: list[tuple[Quote, str]] = []

    def fit(self) -> None:
        for stage, softness in enumerate(SOFTNESS):
            for _ in range(MOST_ROUNDS):
                self._settle(softness, stage)
                # Every block is asked, so that each loses its worst quote in one round.
                if not sum(self._set_worst_aside(block) for block in self.blocks):
                    break
            else:
                self._settle(softness, stage)

    def _settle(self, softness: float, stage: int) -> None:
        """One Newton step for each block in turn, until a sweep gains next to nothing."""
        sweeps = MOST_STEPS if len(self.blocks) == 1 else MOST_SWEEPS
        for sweep in range(sweeps):
            announce("Fitting the quotes", stage * sweeps + sweep, len(SOFTNESS) * sweeps)
            if sum(self._step(block, softness) for block in self.blocks) < 1e-7:
                return
        # Each step unsettles the other blocks a little. The last word goes to missed quotes.
        for _ in range(sweeps if stage else 0):
            missed = (block for block in self.blocks if (block.excess(self.weights) > 0).any())
            if not sum(self._step(block, softness) > 0 for block in missed):
                return

    def _step(self, block: Block, softness: float) -> float:
        means, used = block.rows.means(self.weights), block.used
        before, slopes, curvature = block.penalty(block.multipliers, softness)
        hessian = block.rows.products(self.weights) - np.outer(means, means) + np.diag(curvature)
        scale, step = block.scale[used], np.zeros(len(used))
        scaled = hessian[np.ix_(used, used)] / scale / scale[:, None] + 1e-10 * np.eye(len(scale))
        step[used] = -np.linalg.solve(scaled, (means + slopes)[used] / scale) / scale
        tilt, promise = block.rows.combined(step), -(means + slopes) @ step
        for length in 0.5 ** np.arange(40):
            logs, weights, growth = _normalised(self.logs + length * tilt)
            gain = before - block.penalty(block.multipliers + length * step, softness)[0] - growth
            if gain >= 0.1 * length * promise:
                block.multipliers += length * step
                self.logs, self.weights = logs, weights
                return gain
        return 0.0

    def _set_worst_aside(self, block: Block) -> bool:
        strains = np.abs(block.multipliers) * block.scale
        suspects = np.where(block.excess(self.weights) > 0, strains, 0)
        worst = int(suspects.argmax())
        quote = block.rows.quotes[worst]
        if suspects[worst] < STRAIN or quote is None:
            return False
        rivals = [
            (abs(pull) * scale, rival)
            for other in self.blocks
            for rival, pull, scale in zip(
                other.rows.quotes, other.multipliers, other.scale, strict=True
            )
            if rival
            and pull * block.multipliers[worst] < 0
            and abs(pull) * scale > strains[worst] / 5
        ]
        rivals.sort(key=lambda pair: (pair[1].maturity != quote.maturity, -pair[0]))
        names = " and ".join(repr(rival) for _, rival in rivals[:2])
        reason = (
            f"it contradicts {names}" if names else "no martingale on the prior's paths fits it"
        )
        self.set_aside.append((quote, reason))
        # The other multipliers were leaning against it, so the block starts again.
        self.logs, self.weights, _ = _normalised(self.logs - block.rows.combined(block.multipliers))
        block.multipliers[:], block.used[worst] = 0, False
        return True


def _normalised(logs: Floats) -> tuple[Floats, Floats, float]:
    """The log-weights and the weights with a sum of 1, and the log of the sum that they had."""
    top = logs.max()
    weights = np.exp(np.maximum(logs - top, -600))
    total = weights.sum()
    return logs - (top + np.log(total)), weights / total, float(top + np.log(total))
