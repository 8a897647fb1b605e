"""The weights nearest the prior's, in relative entropy, that fit the quotes.

They are `prior·exp(Σ λ·row)`, where `λ` makes the convex dual least:
`log Z − λ·price + half-spread·|λ|`, with the kink smoothed and a small ridge.

The ridge lets a quote be missed, at a cost in the square of the miss. It starts wide and narrows,
so quotes that contradict each other show before they ruin the weights.
"""

from collections.abc import Sequence

import numpy as np

from sigsym.calibration.quotes import TOLERANCE, Quote
from sigsym.calibration.rows import PayoffRows
from sigsym.compiled import Floats
from sigsym.progress import announce

SOFTNESS = (3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5, 1e-7)
"""The ridges, in turn, in units of each payoff's variance."""
FIRMNESS = 1e-3
"""The ridge of a gain, over that of a quote: easing must leave the price a martingale."""
RUINED, HEALTHY = 0.25, 0.8
"""Shares of the softest fit's effective paths: at which to give up, and to keep when easing."""
GROSS = 0.1
"""A quote that is missed by this many standard deviations of its payoff is wrong, not noisy."""
CENTRING = 2e-3
"""The entropy that it is worth to have one quote in the middle of its spread, not at the edge."""
MOST_STEPS, MOST_SWEEPS, MOST_ROUNDS = 40, 12, 12
SOFT_SWEEPS = 4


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
        ridge = np.where(self.quoted, softness, max(FIRMNESS * softness, SOFTNESS[-1]))
        edge, ridge = 0.9 * self.half, ridge * self.scale**2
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
        self.prior, self.logs, self.weights = prior, np.log(prior), prior
        self.set_aside: list[tuple[Quote, str]] = []

    def fit(self) -> None:
        """Fit every quote, or else ease them by as little as keeps the weights healthy."""
        for _ in range(MOST_ROUNDS):
            stages = self._narrow()
            # Every block is asked, so that each loses its worst quote in one round.
            if not sum(self._set_worst_aside(block) for block in self.blocks):
                break
            self._start_again()
        else:
            stages = self._narrow()
        paths = [_effective(weights) for weights in stages]
        missed = sum(int((block.excess(self.weights) > 0).sum()) for block in self.blocks)
        quoted = sum(int(block.quoted.sum()) for block in self.blocks)
        if paths[-1] < RUINED * paths[0] or missed > 0.02 * quoted:
            last = max(i for i, count in enumerate(paths) if count >= HEALTHY * paths[0])
            self.weights = stages[last]

    def _narrow(self) -> list[Floats]:
        """The weights under each ridge in turn, until they are ruined."""
        stages: list[Floats] = []
        for stage, softness in enumerate(SOFTNESS):
            self._settle(softness, stage)
            stages.append(self.weights)
            if _effective(self.weights) < RUINED * _effective(stages[0]):
                break
        return stages

    def _start_again(self) -> None:
        self.logs, self.weights = np.log(self.prior), self.prior
        for block in self.blocks:
            block.multipliers[:] = 0

    def _settle(self, softness: float, stage: int) -> None:
        """One Newton step for each block in turn, until a sweep gains next to nothing."""
        hard = softness in SOFTNESS[-2:]
        sweeps = SOFT_SWEEPS if stage and not hard else MOST_SWEEPS
        sweeps = MOST_STEPS if len(self.blocks) == 1 else sweeps
        for sweep in range(sweeps):
            announce("Fitting the quotes", stage * sweeps + sweep, len(SOFTNESS) * sweeps)
            if sum(self._step(block, softness) for block in self.blocks) < 1e-7:
                return
        # Each step unsettles the other blocks a little. The last word goes to missed quotes.
        for _ in range(sweeps if hard else 0):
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
        suspects = np.where(block.excess(self.weights) > GROSS * block.scale, strains, 0)
        worst = int(suspects.argmax())
        quote = block.rows.quotes[worst]
        # When so many are missed, no few are to blame, and more rounds would only take time.
        if not 0 < np.count_nonzero(suspects) <= 2 * MOST_ROUNDS or quote is None:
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
        block.used[worst] = False
        return True


def _effective(weights: Floats) -> float:
    return float(1 / (weights @ weights))


def _normalised(logs: Floats) -> tuple[Floats, Floats, float]:
    """The log-weights and the weights with a sum of 1, and the log of the sum that they had."""
    top = logs.max()
    weights = np.exp(np.maximum(logs - top, -600))
    total = weights.sum()
    return logs - (top + np.log(total)), weights / total, float(top + np.log(total))
