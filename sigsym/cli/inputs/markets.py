"""The market that the options describe: paths to fit on, and others to test on."""

import math
from dataclasses import dataclass, field, fields, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import sigsym
from sigsym import checks
from sigsym.calibration.quotes import Quote
from sigsym.cli import options
from sigsym.cli.console import Lines
from sigsym.cli.inputs import claims, histories, values
from sigsym.cli.inputs.money import Money
from sigsym.cli.inputs.observed import is_file, prices_so_far
from sigsym.cli.options import TRADING_DAYS
from sigsym.errors import SigsymError, warn
from sigsym.models.base import Model
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source
from sigsym.paths.windows import WARM_UP, one_path, split, trailing_volatility, windows

MOST_TEST_PATHS = 1_000_000
"""A report keeps each path's P&L, so its memory would grow with `--paths`."""
SEVERAL_ASSETS = ("exchange", "basket-call", "basket-put")
# The fields of a model that no number can fill.
NOT_PARAMETERS = ("history", "dates_per_year", "surface")


@dataclass(frozen=True)
class ChosenMarket:
    fit: Source
    test: Source
    now: Paths
    """Today, as a path of one date."""
    lines: Lines
    facts: dict[str, Any]
    money: Money = field(default_factory=Money)
    observed: Paths | None = None
    """The option's life so far. The paths cover the rest."""
    basket: tuple[Quote, ...] = ()
    """The quoted options that the hedge may hold."""
    spots: Any = None
    """The price of each asset in money on the option's first day, if a file says."""


def chosen(asked: SimpleNamespace) -> ChosenMarket:
    if asked.history is None or asked.model == "bootstrap":
        values.refuse_beside(
            asked, "a market that is not the windows of --history", "implied_volatility"
        )
    if asked.quotes is not None:
        return _implied(asked)
    values.refuse_beside(
        asked, "a hedge without --quotes", "date", "expiry", "quoted_basket", "prior"
    )
    spot = values.spot(asked)
    series = prices_so_far(asked)
    past = len(series[0]) - 1 if series else 0
    if asked.history is None:
        if asked.model == "bootstrap":
            raise SigsymError("--model bootstrap resamples past prices. Give them with --history.")
        if not any(map(is_file, asked.observed or ())):
            values.refuse_beside(asked, "a model", "column", "day_first", "decimal")
        values.refuse_beside(asked, "a model", "first_date", "last_date")
        market = simulated(asked, _days_left(asked, TRADING_DAYS, past))
    else:
        if asked.model != "bootstrap":
            others = "model", "parameters", "paths", "seed"
            values.refuse_beside(asked, "--history without --model bootstrap", *others)
        market = _historical(asked, _days_left(asked, 21, past))
    if not series:
        return replace(market, money=Money(spot))
    if len(series) != market.fit.assets:
        raise SigsymError(
            f"The market has {market.fit.assets} asset(s). Give --observed once for each."
        )
    observed = Paths(np.transpose(series)[None], np.arange(past + 1) * market.fit.times[1])
    growth = math.exp(market.now.rate * observed.maturity)
    latest = [prices[-1] for prices in series]
    line = "Observed", f"up to day {past}, at a price of {' and '.join(f'{x:g}' for x in latest)}"
    return replace(
        market,
        money=Money(series[0][0], growth),
        observed=observed if past else None,
        spots=[prices[0] for prices in series],
        lines=[line, *market.lines],
        facts=market.facts | {"observed": {"days": past, "prices": latest}},
    )


def _days_left(asked: SimpleNamespace, default: int, past: int) -> int:
    days = checks.whole("--days", default if asked.days is None else asked.days, least=1)
    if past >= days:
        raise SigsymError(
            f"--observed covers {past} days of an option that lives for {days}, so none is left "
            "to hedge. Raise --days, which is the option's whole life."
        )
    return days - past


def _model(asked: SimpleNamespace, **terms: Any) -> Model:
    several = options.SHORT_NAMES.get(asked.payoff, asked.payoff) in SEVERAL_ASSETS
    name = asked.model or ("correlated" if several else "heston")
    kind = getattr(sigsym, values.named("--model", name, options.MODELS))
    terms |= {"rate": asked.rate or 0.0, "dividend": values.dividend(asked) or 0.0}
    names = [field.name for field in fields(kind) if field.name not in NOT_PARAMETERS]
    for key, text in values.parameters(asked.parameters, names).items():
        if key in ("rate", "dividend") and terms[key]:
            raise SigsymError(f"--{key} and --param {key} set the same thing. Keep one.")
        terms[key] = values.each(f"--param {key}=", text)
    if name == "correlated" or (several and name == "black-scholes"):
        count = len(asked.weights.split(",")) if asked.weights else 2
        sigma = terms.get("sigma", np.linspace(0.2, 0.3, count).round(4).tolist())
        terms["sigma"] = sigma if isinstance(sigma, list) else [sigma] * count
        terms.setdefault("correlation", 0.5 if len(terms["sigma"]) > 1 else 0)
    model: Model = kind(**terms)
    return model


def simulated(asked: SimpleNamespace, days: int) -> ChosenMarket:
    model, seed, count = _model(asked), asked.seed or 0, values.path_count(asked)
    tested = min(count, MOST_TEST_PATHS)
    fit = model.stream(days / TRADING_DAYS, days, count, seed)
    test = model.stream(days / TRADING_DAYS, days, tested, seed + 1)
    sizes = f"{count:,} to fit, {tested:,} others to test"
    if tested < count:
        sizes += " (capped, to keep memory flat)"
    return ChosenMarket(
        fit,
        test,
        now=_today(test),
        lines=[("Market", repr(model)), ("Paths", sizes)],
        facts={"model": repr(model), "fit": {"paths": count}, "test": {"paths": tested}},
    )


def _today(paths: Source) -> Paths:
    first = paths.chunk(0)[0]
    date = {"prices": first.prices[:, :1], "times": first.times[:1]}
    return first.replace(**date, weights=None, origin=None)


def _implied(asked: SimpleNamespace) -> ChosenMarket:
    # Calibration is slow to import.
    from sigsym.calibration.diagnostics import warn_of_unquoted_levels
    from sigsym.cli.inputs import chains, quoted

    others = "history", "column", "first_date", "last_date", "observed"
    values.refuse_beside(asked, "--quotes", *others)
    days, count = _days_left(asked, TRADING_DAYS, 0), asked.quoted_basket
    chain, money = chains.read(asked)
    (days, maturity), lines = chains.life(asked, chain, days), []
    if count is not None:
        checks.whole("--quoted-basket", count, least=1)
        if asked.days is not None or asked.expiry is None:
            maturity = quoted.maturity_for(chain, days)
        chain = chains.with_earlier_expiries(asked, chain)
    if any(expiry.maturity == maturity for expiry in chain.expiries) and (
        count or asked.days is None
    ):
        why = "the expiry of the quoted basket" if count else "the expiry of the quotes"
        lines.append(("Maturity", f"{chains.expiry_name(chain, maturity)}, {why}"))
    implied = chains.FittedChain.fit(asked, chain, maturity)
    paths, basket = implied.market.paths(maturity), []
    if (sold := claims.sold(asked, money)).assets in (None, 1) and not sold.learns:
        warn_of_unquoted_levels(sold, sold.discounted(paths), paths, implied.market.quotes)
    if count is not None:
        basket = quoted.basket(implied.market.quotes, count, sold, paths)
    steps, days = len(paths.times) - 1, chains.trading_days(maturity)
    if lines and chain.date is not None:
        days = steps
    if asked.save is not None and chain.date is None and steps != days:
        warn(
            f"To meet every expiry, this hedge takes {steps} steps in {days} trading days. "
            "'sigsym position' counts each row of prices as one step."
        )
    halves = paths[: len(paths) // 2], paths[len(paths) // 2 :]
    fit, test = (half.replace(weights=half.masses / half.masses.sum()) for half in halves)
    sizes = {
        name: {"paths": len(half), "effective_paths": 1 / np.sum(half.masses**2)}
        for name, half in (("fit", fit), ("test", test))
    }
    shown = ("{paths:,} ({effective_paths:,.0f} effective)".format(**x) for x in sizes.values())
    lines += [*implied.lines(), ("Paths", "{} to fit, {} others to test".format(*shown))]
    facts = {"days": days, "maturity": maturity, **implied.facts(), **sizes}
    return ChosenMarket(fit, test, _today(test), lines, facts, money, basket=tuple(basket))


def _historical(asked: SimpleNamespace, days: int) -> ChosenMarket:
    read, implied = histories.prices(asked), histories.implied(asked)
    prices, per_year = read.frame, read.frame.attrs["dates_per_year"]
    history = one_path(prices, asked.rate or 0.0, values.dividend(asked) or 0.0, implied.series)
    earlier, test = split(windows(history, days))
    fit: Source = earlier
    last_fit = WARM_UP + len(fit) + days - 1
    dates = list(map(histories.label, prices.index))
    rows = {"fit": (WARM_UP, last_fit), "test": (-len(test) - days, -1)}
    spans: dict[str, Any] = {}
    for name, part in ("fit", earlier), ("test", test):
        ends = [dates[row] for row in rows[name]]
        if part.calendar is not None:  # Windows may have been left out.
            ends = [str(part.calendar[k, k])[:10] for k in (0, -1)]
        spans[name] = {"paths": len(part), "from": ends[0], "to": ends[1]}
    lines = [
        (name.title(), "{paths:,} windows, {from} to {to}".format(**span))
        for name, span in spans.items()
    ]
    now = history.replace(
        prices=history.prices[:, :1],
        times=history.times[:1],
        volatility=trailing_volatility(history)[-1:],
        observations=None if test.observations is None else test.observations[-1:, -1:],
    )
    facts = read.facts | implied.facts | spans
    if asked.model == "bootstrap":
        model: Any = _model(asked, history=prices.iloc[: last_fit + 1], dates_per_year=per_year)
        fit = model.stream(days / per_year, days, values.path_count(asked), asked.seed or 0)
        facts["model"] = repr(model)
        facts["fit"] |= {"paths": len(fit), "from": dates[0]}
        drawn = f"{len(fit):,} paths in blocks of {model.block} days"
        lines[0] = "Fit", f"{drawn}, drawn from {dates[0]} to {dates[last_fit]}"
    return ChosenMarket(
        fit, test, now, [*read.lines, *implied.lines, *lines], facts, spots=prices.iloc[-1].tolist()
    )
