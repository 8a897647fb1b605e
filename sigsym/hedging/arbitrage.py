"""Naming an arbitrage."""

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.hedging.drift import Controls
from sigsym.hedging.lowering import Lowered
from sigsym.hedging.monomials import Monomials
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.source import Source


def name_arbitrage(shortfall: Shortfall, monomials: Monomials, direction: Floats) -> SigsymError:
    """The refusal of a problem whose loss falls without limit along `direction`."""
    weights = direction[monomials.indices(shortfall.weights)]
    if weights.any():
        return SigsymError(
            f"The problem is unbounded, since the basket holds an arbitrage on these paths: "
            f"{_trade(shortfall, weights)}. Check those prices, or add a BasketLimit."
        )
    return SigsymError(
        "The problem is unbounded, since trading the asset is an arbitrage on these paths. "
        'Pass drift="remove", or use more paths, a ridge or a PositionLimit.'
    )


def warn_of_riskless_profit(
    shortfall: Shortfall, lowered: Lowered, controls: Controls, paths: Source | None
) -> None:
    """A mean square stays bounded beside an arbitrage, but its capital is then arbitrary."""
    if shortfall.problem.loss.prices_by_indifference or not shortfall.weights:
        return
    prices = np.array([shortfall.given[c] for c in shortfall.prices], dtype=float)
    if paths is not None:
        pays = np.array(
            [payoff.discounted(paths.pilot) for payoff, _ in shortfall.problem.holdings]
        )
        # Bought at less than nothing, an option that never pays less is a sure profit.
        if (cheap := (prices < -1e-4) & (pays.min(axis=1) >= 0)).any():
            _warn(shortfall, cheap.astype(float))
    basket = lowered.monomials.indices(shortfall.weights)
    scale = np.linalg.norm(lowered.root[:, basket], axis=0)
    scale[scale == 0] = 1
    variances, vectors = np.linalg.eigh(controls.covariance(basket) / scale / scale[:, None])
    riskless = vectors[:, variances < 1e-7] / scale[:, None]
    profits = -controls.prices[basket] - prices
    weights = riskless @ (profits @ riskless)
    if weights @ profits > 1e-5 * np.abs(weights).max():
        _warn(shortfall, weights)


def _warn(shortfall: Shortfall, weights: Floats) -> None:
    warn(
        f"The basket holds an arbitrage on these paths, so the capital is not a price: "
        f"{_trade(shortfall, weights)}. Check those prices."
    )


def _trade(shortfall: Shortfall, weights: Floats) -> str:
    shares = weights / np.abs(weights).max()
    legs = (
        f"{'buy' if share > 0 else 'sell'} {abs(share):.2g} of {payoff!r} at {float(price):.6g}"
        for share, (payoff, price) in zip(shares, shortfall.problem.holdings, strict=True)
        if abs(share) > 0.05
    )
    return ", ".join(legs)
