"""Quantiles and tail means of samples whose weights add up to 1."""

import numpy as np

from sigsym.compiled import Floats


def quantile(values: Floats, weights: Floats, tail: float) -> float:
    """The value above which lies a probability of `tail`."""
    if np.ptp(weights) == 0:
        rank = len(values) - 1 - min(int(tail * len(values)), len(values) - 1)
        return float(np.partition(values, rank)[rank])
    order = np.argsort(-values)
    return float(values[order[np.searchsorted(weights[order].cumsum()[:-1], tail)]])


def tail_mean(values: Floats, weights: Floats, tail: float) -> float:
    """The mean of the largest values, which together have a probability of `tail`."""
    edge = quantile(values, weights, tail)
    return float(edge + weights @ np.maximum(values - edge, 0) / tail)
