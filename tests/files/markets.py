"""Exact chains, and the dirt that real ones have."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

TODAY = dt.date(2025, 3, 4)


@dataclass(frozen=True)
class Market:
    """A mixture of two lognormal laws, so that there is a smile and a closed form."""

    spot: float = 100.0
    sigma: float = 0.25
    rate: float = 0.04
    dividend: float = 0.01

    def forward(self, days):
        return self.spot * math.exp((self.rate - self.dividend) * days / 365)

    def price(self, sign, strike, days, move=0.0):
        root, total = self.sigma * math.sqrt(days / 365), 0
        for weight, shift, width in (0.75, 0.1, 0.8), (0.25, -0.3, 1.5):
            F, s = self.forward(days) * (1 + move) * (1 + shift * root), width * root
            d = np.log(F / strike) / s + s / 2
            total += weight * sign * (F * ndtr(sign * d) - strike * ndtr(sign * (d - s)))
        return math.exp(-self.rate * days / 365) * total

    def frame(self, days=(91,), count=21, spread=0.01, strikes=None):
        """The spread is a share of the price at the money."""
        frames = []
        for left in days:
            reach = 2.5 * self.sigma * math.sqrt(left / 365)
            K = (
                self.spot * np.exp(np.linspace(-reach, reach, count))
                if strikes is None
                else strikes
            )
            K, sign = np.repeat(np.round(K, 2), 2), np.tile([1, -1], len(K))
            price, half = self.price(sign, K, left), spread * self.price(1, self.spot, left) / 2
            columns = {"date": TODAY, "expiry": TODAY + dt.timedelta(left), "strike": K}
            columns |= {"type": np.where(sign > 0, "call", "put"), "spot": self.spot}
            frames.append(
                pd.DataFrame(columns | {"bid": (price - half).clip(0), "ask": price + half})
            )
        return pd.concat(frames, ignore_index=True)


def dirty(seed):
    """A market, its chain with some dirt, the days of the expiry to price, and what was done."""
    random = np.random.default_rng(seed)
    market = Market(
        float(random.choice([25, 180, 600, 5000, 60_000])),
        random.uniform(0.12, 0.7),
        random.uniform(0, 0.06),
        random.uniform(0, 0.02),
    )
    days = sorted(random.choice([7, 30, 91, 182], random.integers(1, 3), replace=False).tolist())
    count, spread = int(random.integers(11, 42)), random.uniform(0.004, 0.03)
    frame, done = market.frame(days, count, spread), []
    frame["last trade"] = TODAY
    sign, sides = np.where(frame["type"] == "call", 1, -1), ["bid", "ask"]
    left = np.array([(each - TODAY).days for each in frame["expiry"]])

    def happens(name, chance):
        done.extend([name] * (yes := random.random() < chance))
        return yes

    def move(moves):
        rows = zip(sign, frame["strike"], left, moves, strict=True)
        change = [market.price(*row) - market.price(*row[:3]) for row in rows]
        frame[sides] = frame[sides].add(change, axis=0).clip(lower=0)

    if happens("asynchronous", 0.6):
        move(random.normal(0, random.uniform(0.00005, 0.0004), len(frame)))
    if happens("yesterday's rows", 0.4):
        move((random.random(len(frame)) < 0.08) * random.normal(0, market.sigma / 16))
    if happens("wrong quotes", 0.5):
        for i in random.choice(len(frame), random.integers(1, 4), replace=False):
            frame.loc[i, sides] *= random.choice([0.1, 0.5, 0.8, 1.3, 2, 10])
    if happens("split", 0.35):
        before = Market(market.spot * random.choice([1.5, 2, 4, 10]), market.sigma)
        shared = frame["strike"].unique()[:count] * random.choice([1, 1.2])
        old = before.frame(days, int(random.integers(5, 60)))
        old = before.frame(days, strikes=shared) if happens("shared strikes", 0.3) else old
        old = old.assign(spot=market.spot, **{"last trade": TODAY - dt.timedelta(200)})
        frame = pd.concat([old, frame][:: random.choice([1, -1])], ignore_index=True)
    outside = (frame["type"] == "call") == (frame["strike"] > market.spot)
    if happens("only out of the money", 0.15):
        frame = frame[outside].copy()
    elif happens("only calls", 0.15):
        frame = frame[frame["type"] == "call"].copy()
    if happens("coin", 0.15):
        frame[sides] /= market.spot
    elif happens("cents", 0.15):
        frame[sides] *= 100
    elif happens("thousandths", 0.2):
        frame["strike"] *= 1000
    absent = [name for name in ("spot", "last trade") if happens(f"no {name}", 0.3)]
    return market, frame.drop(columns=absent), days[-1], done
