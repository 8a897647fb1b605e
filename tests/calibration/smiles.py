"""Vanilla quotes from a known model."""

import numpy as np

import sigsym as ss
from sigsym.payoffs import Call, Put


def vanilla_quotes(model, paths=400_000, steps=64):
    """Out-of-the-money options at four maturities, priced on one set of simulated paths."""
    stream = model.stream(1, steps, paths, seed=7)
    ends = np.concatenate([chunk.prices[:, steps // 4 :: steps // 4] for chunk in stream.chunks()])
    quotes = []
    for T, last in zip((0.25, 0.5, 0.75, 1.0), (ends / ends.mean(axis=0)).T, strict=True):
        for strike in np.exp(np.linspace(-0.45, 0.3, 11) * np.sqrt(T)).round(3):
            option = Put(strike) if strike < 1 else Call(strike)
            quotes.append(ss.Quote(option, T, option.intrinsic(last).mean()))
    return quotes
