"""The kinds of object in a saved hedge, and the fields of each.

These names are the format. A class may move or be renamed, but its row stays for good.

A field's type is a family of this table, a type of `values.py`, `[t]` for a list, `t*` for one
or a list, or `t?` for one that may be null.
"""

from typing import Any, NamedTuple

from sigsym import payoffs, policies
from sigsym.files.saved import missing
from sigsym.hedging import constraints
from sigsym.payoffs.adapters import FunctionPayoff, WordPayoff
from sigsym.payoffs.book import Book
from sigsym.payoffs.cash import Cash
from sigsym.payoffs.expiring import Expiring
from sigsym.policies.frictionless import Frictionless
from sigsym.programs import losses
from sigsym.signals.base import FunctionSignal, Signal
from sigsym.signals.formula import Formula
from sigsym.signals.greeks import Delta, ScaledDelta, Vega
from sigsym.signals.running import Observed, Reciprocal, RunningAverage, RunningMax, RunningMin
from sigsym.signals.tracking import Clipped, Gap
from sigsym.signals.volatility import ImpliedVolatility, RunningVolatility, Volatility
from sigsym.trading import costs
from sigsym.trading.bands import Band
from sigsym.trading.corrected import CorrectedDelta, Correction
from sigsym.trading.instruments import HedgeRatio, InstrumentValue, QuotedVolatility


class Kind(NamedTuple):
    make: type[Any]
    fields: dict[str, str]


def _kind(make: type[Any], /, **fields: str) -> Kind:
    return Kind(make, fields)


def _on_asset(make: type[Any], /, **fields: str) -> Kind:
    return _kind(make, **fields, asset="whole?")


def _struck(make: type[Any], /, **fields: str) -> Kind:
    return _on_asset(make, strike="number", **fields)


def _signal(make: type[Any], /, **fields: str) -> Kind:
    return _kind(make, asset="whole", depth="whole?", **fields)


BASES: dict[str, type[Any]] = {
    "payoff": payoffs.Payoff,
    "signal": Signal,
    "volatility": Volatility,
    "loss": losses.Loss,
    "costs": costs.Costs,
    "constraint": constraints.Constraint,
    "policy": policies.Policy,
}

_FORECAST = {
    "sigma": "number*?",
    "decay": "number",
    "reversion": "number",
    "correlation": "[[number]]?",
    "adaptive": "flag",
}

KINDS: dict[str, dict[str, Kind]] = {
    "payoff": {
        "call": _struck(payoffs.Call),
        "put": _struck(payoffs.Put),
        "forward": _struck(payoffs.Forward),
        "digital-call": _struck(payoffs.DigitalCall),
        "digital-put": _struck(payoffs.DigitalPut),
        "variance-swap": _struck(payoffs.VarianceSwap),
        "asian-call": _struck(payoffs.AsianCall, average="text"),
        "asian-put": _struck(payoffs.AsianPut, average="text"),
        "basket-call": _kind(payoffs.BasketCall, strike="number", weights="[number]"),
        "basket-put": _kind(payoffs.BasketPut, strike="number", weights="[number]"),
        "forward-start": _struck(payoffs.ForwardStart, reset="number", kind="text"),
        "american-put": _struck(
            payoffs.AmericanPut, sigma="number", times="[number]", rule="[[number]]"
        ),
        "lookback-call": _on_asset(payoffs.LookbackCall, strike="number?"),
        "lookback-put": _on_asset(payoffs.LookbackPut, strike="number?"),
        "barrier": _on_asset(payoffs.Barrier, option="payoff", kind="text", level="number"),
        "cliquet": _on_asset(payoffs.Cliquet, periods="whole", floor="number", cap="number"),
        "autocallable": _on_asset(
            payoffs.Autocallable,
            observations="whole",
            trigger="number",
            coupon="number",
            barrier="number",
        ),
        "exchange": _kind(payoffs.Exchange),
        "expiring": _kind(Expiring, payoff="payoff", expiry="number", start="number"),
        "cash": _kind(Cash, amount="scalar"),
        "book": _kind(Book, legs="[leg]"),
        "words": _kind(WordPayoff, words="functional"),
        "function": _kind(FunctionPayoff, function="function"),
        "custom": _kind(
            missing.MissingPayoff,
            name="name",
            assets="whole?",
            functional="functional?",
            has_greeks="flag",
            ends_early="flag",
        ),
    },
    "signal": {
        "delta": _signal(Delta, payoff="hedged", volatility="volatility"),
        "scaled-delta": _signal(
            ScaledDelta, payoff="hedged", volatility="volatility", scale="number"
        ),
        "vega": _signal(Vega, payoff="hedged", volatility="volatility"),
        "running-volatility": _signal(RunningVolatility, volatility="volatility"),
        "running-max": _signal(RunningMax),
        "running-min": _signal(RunningMin),
        "running-average": _signal(RunningAverage),
        "reciprocal": _signal(Reciprocal),
        "clipped": _signal(Clipped, target="signal", low="limit", high="limit"),
        "gap": _signal(Gap, target="signal", rate="number", first="number?", fastest="limit?"),
        "observed": _signal(Observed, name="text"),
        "corrected-delta": _signal(
            CorrectedDelta,
            payoff="hedged",
            volatility="volatility",
            weights="[number]",
            gain="number",
            error="number?",
        ),
        "correction": _signal(Correction, payoff="hedged", volatility="volatility", index="whole"),
        "band": _signal(
            Band,
            targets="[signal]",
            weights="[number]",
            costs="costs",
            aversion="number",
            moves="[number]",
            usual="number",
            width="number",
            slack="number",
            first="number",
            edge="number",
            fastest="limit",
            first_trade="limit",
            low="limit",
            high="limit",
        ),
        "hedge-ratio": _signal(
            HedgeRatio,
            payoff="hedged",
            volatility="volatility",
            instruments="[instrument]",
            sizes="[number]",
            contracts="[payoff]",
            weights="[number]",
        ),
        "formula": _signal(Formula, functional="functional", time="text", state="[text]"),
        "instrument-value": _signal(InstrumentValue),
        "frictionless": _signal(Frictionless, hedge="nested"),
        "function": _signal(FunctionSignal, function="function"),
        "custom": _signal(missing.MissingSignal, name="name"),
    },
    "volatility": {
        "forecast": _kind(Volatility, **_FORECAST),
        "quoted": _kind(QuotedVolatility, **_FORECAST, instruments="[instrument]"),
        "implied": _kind(ImpliedVolatility, **_FORECAST),
        "custom": _kind(missing.MissingVolatility, name="name"),
    },
    "loss": {
        "quadratic": _kind(losses.Quadratic),
        "polynomial": _kind(losses.Polynomial, coefficients="[scalar]"),
        "exponential": _kind(losses.Exponential, aversion="scalar", taylor="whole"),
        "expected-shortfall": _kind(losses.ExpectedShortfall, level="number"),
        "semivariance": _kind(losses.Semivariance),
        "custom": _kind(missing.MissingLoss, name="name"),
    },
    "costs": {
        "linear": _kind(costs.LinearCosts, rate="number*", per_unit="number*"),
        "fixed": _kind(costs.FixedCosts, alpha="scalar"),
        "proportional": _kind(costs.ProportionalCosts, alpha="scalar"),
        "custom": _kind(missing.MissingCosts, name="name", alpha="scalar"),
    },
    "constraint": {
        "coefficient-bound": _kind(constraints.CoefficientBound, bound="number", norm="limit"),
        "basket-limit": _kind(
            constraints.BasketLimit,
            low="number*?",
            high="number*?",
            budget="number?",
            gross="number?",
        ),
        "rms-speed-bound": _kind(constraints.RmsSpeedBound, bound="number", asset="whole?"),
        "speed-limit": _kind(constraints.SpeedLimit, bound="number", asset="whole?"),
        "position-limit": _kind(
            constraints.PositionLimit, low="limit", high="limit", asset="whole?"
        ),
        "function": _kind(constraints.FunctionConstraint, function="function", name="text"),
        "custom": _kind(
            missing.MissingConstraint, name="name", needs_speed="flag", limits_trades="flag"
        ),
    },
    "policy": {
        "signature": _kind(policies.Signature),
        "trading-speed": _kind(policies.TradingSpeed, continuous="flag"),
        "no-trade-band": _kind(policies.NoTradeBand),
        "variance-optimal": _kind(policies.VarianceOptimal),
        "minimum-variance-delta": _kind(policies.MinimumVarianceDelta),
        "custom": _kind(
            missing.MissingPolicy,
            name="name",
            has_speed="flag",
            extrapolates="flag",
            is_plain="flag",
        ),
    },
}

HEDGED = "the payoff"
"""What a signal holds in place of a second copy of the hedge's payoff."""

HEDGE = {
    "capital": "scalar",
    "instruments": "whole?",
    "payoff": "payoff",
    "trades_at_speed": "flag",
    "strategy": "[terms]",
    "initial_position": "[scalar]",
    "basket": "[holding]",
    "rate": "number",
    "dividend": "number*",
    "level": "limit",
    "loss": "loss",
    "costs": "costs?",
    "constraints": "[constraint]",
    "given_capital": "scalar?",
    "given_position": "scalar*?",
    "value": "scalar",
    "status": "text",
    "capital_error": "number",
    "ridge": "number",
    "shadow_prices": "prices",
    "signals": "[signal]",
    "observed": "observed?",
    "times": "[number]?",
    "envelope": "envelope?",
    "curve": "[[number]]?",
    "starts": "[number]?",
    "spot": "number?",
    "fitted_level": "whole?",
    "observed_spots": "[number]?",
    "premium": "volatility?",
    "mean_costs": "number?",
    "policy": "policy?",
    "limits": "[constraint]?",
    "contracts": "[payoff]?",
    "solver": "text?",
    "quotes": "[[number]?]?",
    "price": "price?",
    "covariance": "[[number]]?",
    "worst_case": "[market]?",
    "dates": "[date]?",
    "quoted_spot": "number?",
    "tickers": "[text]?",
}

STATUSES = "optimal", "locally optimal", "feasible", "infeasible", "approximate"

ADDED = {
    2: ("curve", "starts", "spot", "fitted_level", "observed_spots"),
    3: ("premium", "instruments", "mean_costs"),
    4: ("policy", "limits", "contracts", "solver"),
    5: ("quotes", "price", "covariance", "worst_case", "dates", "quoted_spot", "tickers"),
}
"""The keys of `HEDGE` that each version of the format brought. In an earlier file they are null."""

ADDED_FIELDS = {
    ("payoff", "asset"): 3,
    ("signal", "contracts"): 4,
    ("band", "fastest"): 5,
    ("band", "first_trade"): 5,
}
"""The version that brought a field to a family or a type. Before, it takes its default."""

RECORDS = {
    "leg": {"quantity": "number", "payoff": "payoff"},
    "instrument": {"kind": "text", "asset": "whole", "terms": "[number]"},
    "holding": {"weight": "scalar", "price": "scalar", "payoff": "payoff"},
    "price": dict.fromkeys(("value_at_mid", "option_spreads", "trading_costs", "margin"), "number"),
    "market": {"loss": "limit", "weight": "number", "binds": "flag"},
    "envelope": {"volatility": "volatility?", "low": "[[number]]", "high": "[[number]]"},
    "observed": {
        "prices": "[[number]]",
        "times": "[number]",
        "rate": "number",
        "dividend": "number*",
        "volatility": "[[number]]?",
    },
}
"""Objects with no `type`, since their place says what they are. In Python each is a tuple."""
