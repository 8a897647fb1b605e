"""Naming an arbitrage."""

import numpy as np

from sigsym.compiled import Floats
from sigsym.deferred import cp
from sigsym.errors import SigsymError, warn
from sigsym.hedging.basket import paid
from sigsym.hedging.estimation.drift import Controls
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.source import Source
from sigsym.programs.losses import Loss
from sigsym.programs.lowering.columns import Columns
from sigsym.programs.solving.backend import status_of

SURE = 1e-3
"""A sure profit below this share of the spot may be the price of a tail that no path reached."""


def name_arbitrage(shortfall: Shortfall, weights: Floats) -> SigsymError:
    """The refusal of a problem whose loss falls without limit as the basket grows by `weights`."""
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
    shortfall: Shortfall, loss: Loss, columns: Columns, controls: Controls, paths: Source | None
) -> None:
    """A mean square or a limit keeps the loss bounded beside an arbitrage, but not the capital."""
    prices = np.array([shortfall.given[c] for c in shortfall.prices], dtype=float)
    if paths is not None and (weights := _static_arbitrage(shortfall, prices, paths)) is not None:
        _warn(shortfall, weights)
        return
    if loss.prices_by_indifference:
        return
    basket = columns.monomials.indices(shortfall.weights)
    scale = np.linalg.norm(columns.root[:, basket], axis=0)
    scale[scale == 0] = 1
    variances, vectors = np.linalg.eigh(controls.covariance(basket) / scale / scale[:, None])
    riskless = vectors[:, variances < 1e-7] / scale[:, None]
    profits = -controls.prices[basket] - prices
    weights = riskless @ (profits @ riskless)
    if weights @ profits - np.abs(weights) @ shortfall.half_spreads > 1e-5 * np.abs(weights).max():
        _warn(shortfall, weights)


def _static_arbitrage(shortfall: Shortfall, prices: Floats, paths: Source) -> Floats | None:
    """Weights of gross size 1 that, with some forwards, make a sure profit on the pilot paths."""
    pilot = paths.pilot
    X = pilot.discounted_by_asset
    unit = float(np.abs(X[..., 0]).max()) or 1.0
    gains = np.array([g.discounted(pilot) for g, _ in shortfall.holdings]).T - prices
    weights, forwards, profit = cp.Variable(len(prices)), cp.Variable(pilot.assets), cp.Variable()
    made = gains / unit @ weights + (X[..., -1] - X[..., pilot.start]).T / unit @ forwards
    spreads = shortfall.half_spreads / unit @ cp.abs(weights)
    rows = [made >= profit + spreads, cp.norm1(weights) <= 1, cp.abs(forwards) <= 100]
    if status_of(-profit, rows, "HIGHS") != cp.OPTIMAL or profit.value < SURE:
        return None
    return np.asarray(weights.value)


def _warn(shortfall: Shortfall, weights: Floats) -> None:
    warn(
        f"The basket holds an arbitrage on these paths, so the capital is not a price: "
        f"{_trade(shortfall, weights)}. Check those prices, which are fractions of the spot."
    )


def _trade(shortfall: Shortfall, weights: Floats) -> str:
    shares = weights / np.abs(weights).max()
    legs = (
        f"{'buy' if share > 0 else 'sell'} {abs(share):.2g} of {payoff!r} "
        f"at {float(paid(price, share)):.6g}"
        for share, (payoff, price) in zip(shares, shortfall.holdings, strict=True)
        if abs(share) > 0.05
    )
    return ", ".join(legs)
