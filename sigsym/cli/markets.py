"""The market that the options describe: paths to fit on, and others to test on."""

from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import Any

import numpy as np

import sigsym
from sigsym import checks
from sigsym.cli import options
from sigsym.errors import SigsymError
from sigsym.models.base import Model
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.paths.windows import WARM_UP, split, trailing_volatility, windows

TRADING_DAYS = 252


@dataclass(frozen=True)
class Market:
    fit: Source
    test: Source
    now: Paths
    """Today, as a path of one date."""
    lines: list[tuple[str, str]]
    facts: dict[str, Any]


def chosen(asked: SimpleNamespace) -> Market:
    if asked.history is None:
        refuse_beside(asked, "a model", "column")
        return _simulated(asked)
    refuse_beside(asked, "--history", "model", "parameters", "paths")
    return _historical(asked)


def refuse_beside(asked: SimpleNamespace, chosen: str, *names: str) -> None:
    """An option that would be ignored is a mistake."""
    for name in names:
        if getattr(asked, name) is not None:
            flag = "param" if name == "parameters" else name.replace("_", "-")
            raise SigsymError(f"--{flag} does not apply to {chosen}. Leave it out.")


def _days(asked: SimpleNamespace, default: int) -> int:
    return checks.whole("--days", default if asked.days is None else asked.days, least=1)


def _model(asked: SimpleNamespace) -> Model:
    kind = getattr(sigsym, options.named("--model", asked.model or "heston", options.MODELS))
    names = [field.name for field in fields(kind)]
    values = {"rate": asked.rate, "dividend": asked.dividend}
    for name, text in options.settings(asked.parameters, names).items():
        values[name] = options.number(f"--param {name}=", text)
    model: Model = kind(**values)
    return model


def _simulated(asked: SimpleNamespace) -> Market:
    model, days = _model(asked), _days(asked, TRADING_DAYS)
    count = checks.whole("--paths", 100_000 if asked.paths is None else asked.paths, least=2)
    seeds = asked.seed, asked.seed + 1
    fit, test = (model.stream(days / TRADING_DAYS, days, count, seed) for seed in seeds)
    first = test.chunk(0)[0]
    return Market(
        fit,
        test,
        now=first.replace(prices=first.prices[:, :1], times=first.times[:1]),
        lines=[("Market", repr(model)), ("Paths", f"{count:,} to fit, {count:,} others to test")],
        facts={"model": repr(model), "fit": {"paths": count}, "test": {"paths": count}},
    )


def _historical(asked: SimpleNamespace) -> Market:
    prices, days = sigsym.read_history(asked.history, asked.column), _days(asked, 21)
    history = Paths(prices, np.arange(len(prices)) / TRADING_DAYS, asked.rate, asked.dividend)
    fit, test = split(windows(history, days))
    dates = [str(date.date()) for date in prices.index]
    spans = {
        "fit": {
            "paths": len(fit),
            "from": dates[WARM_UP],
            "to": dates[WARM_UP + len(fit) + days - 1],
        },
        "test": {"paths": len(test), "from": dates[-len(test) - days], "to": dates[-1]},
    }
    lines = [
        (name.title(), "{paths:,} windows, {from} to {to}".format(**span))
        for name, span in spans.items()
    ]
    now = history.replace(
        prices=history.prices[:, :1],
        times=history.times[:1],
        volatility=trailing_volatility(history)[-1:],
    )
    source = f"{asked.history.name}, column {prices.name}, {len(prices):,} rows"
    facts = {"history": {"column": prices.name, "rows": len(prices)}, **spans}
    return Market(fit, test, now, [("Market", source), *lines], facts)
