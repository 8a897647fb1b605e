"""Made-up histories."""

import numpy as np


def clustered(days, seed, shock=0.08, memory=0.98):
    """Daily prices under GARCH(1, 1) with a long-run volatility of 20%. They are a martingale."""
    level = 0.04 / 252
    variance, returns = level, []
    for noise in np.random.default_rng(seed).standard_normal(days + 500):
        returns.append(np.sqrt(variance) * noise - variance / 2)
        variance = level + memory * (variance - level) + shock * variance * (noise**2 - 1)
    return 100 * np.exp(np.cumsum(returns[500:]))
