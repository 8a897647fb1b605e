"""The one place where a user's paths become paths of a hedge's market."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.paths.continued import Continued
from sigsym.paths.given import shown
from sigsym.paths.paths import Paths
from sigsym.paths.source import Mapped, Source
from sigsym.signals.volatility import Volatility
from sigsym.trading.fixings import same
from sigsym.trading.past import LEAST_ROUNDING, with_past
from sigsym.trading.strategy import Strategy

RATES = {"rate": "interest", "dividend": "payout"}


def taken_in(strategy: Strategy, paths: Source, *, to_maturity: bool) -> Source:
    """The paths from time 0, in the units and at the rates of the hedge's market."""
    if not isinstance(paths, Source):
        raise SigsymError(f"Pass Paths(prices, times), not {type(paths).__name__}.")
    if paths.assets != strategy.assets:
        raise SigsymError(
            f"The hedge trades {strategy.assets} asset(s), and these paths have "
            f"{paths.assets}. Pass paths of the same assets."
        )
    if (needed := strategy.traded - strategy.assets) and paths.instrument_count != needed:
        raise SigsymError(
            f"The hedge trades {needed} instrument(s), and these paths have "
            f"{paths.instrument_count}. Give them the same ones, with instruments=."
        )
    sample, observed = paths.chunk(0), strategy.observed
    if strategy.contracts and sample.contracts not in ((), strategy.contracts):
        raise SigsymError(
            f"The hedge trades the instruments {list(strategy.contracts)}, and these paths have "
            f"{list(sample.contracts)}. Give them the same ones, in that order."
        )
    maturity = None if strategy.times is None else float(strategy.times[-1])
    whole = paths
    if observed is None:
        whole = _undivided(paths, sample, _starts(strategy, sample))
    elif not sample.start:
        left = None if maturity is None else maturity - observed.maturity
        is_rest = to_maturity and left is not None and same(paths.times[-1], left)
        whole = Continued(observed, paths) if is_rest else with_past(observed, paths, maturity)
        if sample.spots is not None and not same(observed.prices[:, 0], 1).all():
            _check_start(sample, observed.by_asset[:, 0, -1 if isinstance(whole, Continued) else 0])
    end, given = whole.times[-1], paths.times[-1]
    if maturity is not None and not same(end, maturity) and (to_maturity or end > maturity):
        raise SigsymError(
            f"The hedge runs for {maturity - (end - given):g} years, and these paths for "
            f"{given:g}. Pass paths that end at its maturity."
        )
    if not _takes_rates(strategy, sample, end - given):
        return whole
    rates = {
        "rate": strategy.rate,
        "dividend": strategy.dividend,
        "curve": _curve(strategy, whole.times),
    }
    return _changed(whole, lambda chunk: chunk.replace(**rates))


def adapts(part: Any, kind: type[Volatility] = Volatility) -> bool:
    """Whether the fit took its volatilities from the prices before each path.

    With a narrower `kind`: whether it has a forecast of that kind at all.
    """
    if isinstance(part, Volatility):
        return part.adaptive if kind is Volatility else isinstance(part, kind)
    if isinstance(part, tuple):
        return any(adapts(each, kind) for each in part)
    return is_dataclass(part) and any(adapts(getattr(part, f.name), kind) for f in fields(part))


def warn_of_unknown_volatility(strategy: Strategy, paths: Source) -> None:
    if isinstance(paths, Source) and adapts(strategy) and paths.chunk(0).volatility is None:
        warn(
            "This hedge was fitted on a history, and takes its volatility from the prices before "
            "each path. These paths carry none, so it uses the volatility of its fit. Cut them "
            "with Paths.from_history, or give position a dated history and its start."
        )


def on_curve(strategy: Strategy, paths: Paths) -> Paths:
    """Paths whose dates have been changed, on the hedge's curve again."""
    return paths if strategy.curve is None else paths.replace(curve=_curve(strategy, paths.times))


def _curve(strategy: Strategy, times: Floats) -> Floats | None:
    if strategy.curve is None or strategy.times is None:
        return None
    return np.array([np.interp(times, strategy.times, x) for x in strategy.curve])


def _takes_rates(strategy: Strategy, paths: Paths, begins: float) -> bool:
    """Whether paths that begin at that time need the hedge's rates. Others are refused."""
    payoffs = strategy.claim, *(holding.payoff for holding in strategy.basket)
    has_rates = strategy.curve is not None or strategy.rate or strategy.dividend
    if (
        strategy.envelope is None
        and not has_rates
        and all(g.functional is not None for g in payoffs)
    ):
        return False  # Words from an expected signature without rates serve at any.
    curve = _curve(strategy, begins + paths.times)
    for row, (name, integral) in enumerate(RATES.items()):
        own, theirs = getattr(strategy, name), getattr(paths, name)
        if name in paths.unstated:
            continue
        if curve is None or paths.curve is None:
            agree, differs = _agree(own, theirs), f"{name}={shown(theirs)}"
        else:
            agree = _agree(curve[row] - curve[row, 0], getattr(paths, integral))
            differs = f"another curve, with a mean of {name}={theirs:g}"
        if not agree:
            raise SigsymError(
                f"The hedge was fitted at {name}={shown(own)}, and these paths have {differs}. "
                f"Make them with the hedge's {name} or with none, or fit the hedge at theirs."
            )
    if curve is None and paths.curve is not None:
        if not _agree(paths.curve, np.outer([paths.rate, paths.dividend], paths.times)):
            warn(
                "The hedge was fitted at constant rates, and these paths have a curve with the "
                "same means, on which it is run. Fit it on these paths' market."
            )
        return False
    return bool(paths.unstated) or curve is not None


def _agree(a: Any, b: Any) -> bool:
    return np.allclose(a, b, rtol=1e-6, atol=1e-9)


def _starts(strategy: Strategy, paths: Paths) -> Floats | None:
    """The first prices of the hedge's market, unless that divides its paths by them."""
    if strategy.starts is not None:
        return np.array(strategy.starts)
    if strategy.envelope is None or paths.spots is None:
        return None
    # The first version of the saved format has no starts, but its range may rule out 1.
    low, high = (x[: paths.assets, 0] for x in (strategy.envelope.low, strategy.envelope.high))
    first: Floats = paths.spots[0]
    undivided = ((low > 1) | (high < 1)).any() and ((low <= first) & (first <= high)).all()
    return first if undivided else None


def _undivided(paths: Source, sample: Paths, starts: Floats | None) -> Source:
    if starts is None or _agree(sample.by_asset[..., 0].T, starts):
        return paths

    def restored(chunk: Paths) -> Paths:
        _check_start(chunk, starts)
        return chunk if chunk.spots is None else chunk.replace(prices=chunk.prices * starts)

    return _changed(paths, restored)


def _check_start(paths: Paths, starts: Floats) -> None:
    """Prices in money cannot be scaled to another start, as fractions of the spot can."""
    first = paths.by_asset[..., 0].T if paths.spots is None else paths.spots
    wrong = ~np.isclose(first, starts, rtol=LEAST_ROUNDING, atol=0).all(axis=1)
    if wrong.any():
        own, theirs = (" and ".join(f"{x:g}" for x in p) for p in (starts, first[wrong][0]))
        raise SigsymError(
            f"The hedge was fitted on prices in money that start at {own}, and these start at "
            f"{theirs}. Pass prices that start at {own}, or fit it from their start."
        )


def _changed(paths: Source, change: Callable[[Paths], Paths]) -> Source:
    return change(paths) if isinstance(paths, Paths) else Mapped(paths, change)
