"""From the plain data of a file to a hedge. Nothing in the data is trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sigsym import checks
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.files.saved.kinds import (
    ADDED,
    ADDED_FIELDS,
    BASES,
    HEDGE,
    HEDGED,
    KINDS,
    RECORDS,
    STATUSES,
)
from sigsym.files.saved.missing import MissingFunction
from sigsym.files.saved.values import VALUES, expect, with_keys
from sigsym.hedging.estimation.ridge import PINNED
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.items import MarketLoss, Price
from sigsym.hedging.problem import Problem
from sigsym.hedging.shortfall import CAPITAL
from sigsym.paths.paths import Paths
from sigsym.policies import MinimumVarianceDelta, Signature
from sigsym.signals.volatility import Volatility
from sigsym.trading.envelope import Envelope
from sigsym.trading.trader import NO_WEIGHT


class Reader:
    def __init__(self, functions: Mapping[str, Any], version: int = max(ADDED)) -> None:
        self.functions, self._version = functions, version
        self._later = [key for since, keys in ADDED.items() if since > version for key in keys]
        self.nested: list[Hedge] = []
        self.needs: dict[str, type[Any] | None] = {}
        """By name, the class that each of the user's objects must have. None for a function."""
        self.place: list[str] = []
        """The keys that lead to what is being read. After an error, they lead to the fault."""
        self._fields: dict[str, Any] = {}

    def hedge(self, data: Any) -> Hedge:
        self._fields = dict.fromkeys(self._later)
        forms = {key: form for key, form in HEDGE.items() if key not in self._later}
        return _hedge(self._record(forms, data, self._fields))

    def read(self, form: str, data: Any) -> Any:
        if form.endswith("?"):
            return None if data is None else self.read(form[:-1], data)
        if form.endswith("*"):
            return self.read(f"[{form[:-1]}]" if isinstance(data, list) else form[:-1], data)
        if form.startswith("["):
            return tuple(self.read(form[1:-1], x) for x in expect(data, "a list", list))
        if form in VALUES:
            return VALUES[form][1](data)
        if form in RECORDS:
            return tuple(self._record(RECORDS[form], data, {}).values())
        if form == "hedged":
            return self._fields["payoff"] if data == HEDGED else self.read("payoff", data)
        if form == "nested":
            _require(0 <= self.read("whole", data) < len(self.nested), "there is no such hedge")
            _require(self.nested[data].problem.asset_count == self._assets, "its assets differ")
            return self.nested[data]
        if form == "name":
            _require(self.read("text", data).isidentifier(), "this is no name in Python")
            return data
        if form == "function":
            self.needs[self.read("name", data)] = None
            return self.functions.get(data, MissingFunction(name=data))
        return self._object(form, data)

    @property
    def _assets(self) -> int:
        return len(self._fields["strategy"]) - int(self._fields["instruments"] or 0)

    def _record(self, forms: dict[str, str], data: Any, fields: dict[str, Any]) -> dict[str, Any]:
        with_keys(data, forms)
        for key, form in forms.items():
            self.place.append(key)
            fields[key] = self.read(form, data[key])
            self.place.pop()
        return fields

    def _object(self, family: str, data: Any) -> Any:
        rest = dict(expect(data, "an object", dict))
        tag = self.read("text", rest.pop("type", None))
        _require(tag in KINDS[family], f"{tag!r:.40} is no type of {family} in this version")
        make, forms = KINDS[family][tag]
        since = {k: ADDED_FIELDS.get((family, k)) or ADDED_FIELDS.get((tag, k), 1) for k in forms}
        forms = {key: form for key, form in forms.items() if since[key] <= self._version}
        value = make(**self._record(forms, rest, {}))
        if isinstance(value, Volatility) and value.correlation is not None:
            _array("correlation", value.correlation, self._assets, self._assets)
        if tag == "custom":
            self.needs[value.name] = BASES[family]
            if isinstance(own := self.functions.get(value.name), BASES[family]):
                return own
        return value


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise SigsymError(f"{fault}.")


def _array(name: str, rows: Any, *shape: int) -> Floats:
    fits = len(rows) == shape[0] and all(np.shape(row) == shape[1:] for row in rows)
    _require(fits, f"{name} must be shaped {shape}")
    return np.array(rows, dtype=float)


def _times(values: Any) -> Floats:
    times = np.array(values, dtype=float)
    _require(len(times) and times[0] == 0 and (times[1:] > times[:-1]).all(), "times must rise")
    return times


def _observed(fields: tuple[Any, ...], spots: Any, assets: int) -> Paths:
    prices, times, rate, dividend, volatility = fields
    path = np.ascontiguousarray(_array("prices", prices, assets, len(times)).T)[None]
    past = None if volatility is None else _array("volatility", volatility, assets, 2)[None]
    first = None if spots is None else _array("observed_spots", [spots], 1, assets)
    return Paths.trusted(path, _times(times), rate, dividend, volatility=past, spots=first)


def _problem(saved: dict[str, Any]) -> Problem:
    strategy, instruments = saved["strategy"], saved["instruments"] or 0
    assets = len(strategy) - instruments
    quotes = saved["quotes"] or [None] * len(saved["basket"])
    _require(len(quotes) == len(saved["basket"]), "quotes has the wrong length")
    _require(np.shape(saved["dividend"]) in ((), (assets,)), "dividend has the wrong length")
    problem = Problem(
        saved["payoff"],
        saved["level"],
        loss=saved["loss"],
        capital=saved["given_capital"],
        signals=saved["signals"],
        basket=[(g, q or price) for (_, price, g), q in zip(saved["basket"], quotes, strict=True)],
        costs=saved["costs"],
        constraints=saved["constraints"],
        initial_position=saved["given_position"],
        observed=saved["observed"]
        and _observed(saved["observed"], saved["observed_spots"], assets),
        assets=assets,
        starts=saved["starts"],
        instruments=instruments,
        _premium=saved["premium"],
    )
    policy = saved["policy"]
    if (
        policy is None
        and problem.terms.policy == MinimumVarianceDelta()
        and saved["ridge"] < PINNED
    ):
        policy = Signature()  # Before version 4, only that ridge told the two apart.
    if policy not in (None, problem.terms.policy):
        problem = problem.replace(policy=policy)
    terms = problem.terms
    letters = {*terms.alphabet.lag, *terms.alphabet.signal_letters}
    words = [sorted(each, key=lambda w: (len(w), w)) for each in strategy]
    every = [w for each in words for w in each]
    _require(all(words), "each asset needs a strategy")
    _require(all({*w} <= letters for w in every), "the strategy has a letter that means nothing")
    _require(problem.trades_at_speed == saved["trades_at_speed"], "trades_at_speed is wrong")
    # The file's words and values take the place of those that this version would choose.
    vars(terms)["words"] = words[0]
    vars(terms)["coefficients"] = [terms.named(each, i) for i, each in enumerate(words)]
    values = {
        s: x[w] for x, own in zip(strategy, terms.coefficients, strict=True) for w, s in own.items()
    }
    vars(terms)["fixed"] = {s: x for s, x in terms.fixed.items() if values[s] == x}
    return problem


def _hedge(saved: dict[str, Any]) -> Hedge:
    problem = _problem(saved)
    terms, first = problem.terms, saved["initial_position"]
    _require(len(first) == len(terms.initial_positions), "initial_position has the wrong length")
    checks.one_of("status", saved["status"], STATUSES)
    amounts = {CAPITAL: saved["capital"]} | dict(zip(terms.initial_positions, first, strict=True))
    amounts |= {beta: held[0] for beta, held in zip(terms.weights, saved["basket"], strict=True)}
    amounts |= {size: abs(amounts[weight]) for weight, size in terms.sizes.items()}
    for symbols, values in zip(terms.coefficients, saved["strategy"], strict=True):
        amounts |= {symbol: values[w] for w, symbol in symbols.items()}
    times, envelope = None if saved["times"] is None else _times(saved["times"]), None
    if saved["envelope"] is not None:
        volatility, low, high = saved["envelope"]
        shape = (terms.traded + len(problem.signal_letters), len(saved["times"] or ()))
        envelope = Envelope(_array("low", low, *shape), _array("high", high, *shape), volatility)
    curve, starts = saved["curve"], saved["starts"]
    _require(starts is None or len(starts) == problem.asset_count, "starts has the wrong length")
    _require(saved["spot"] is None or saved["spot"] > 0, "the spot must be positive")
    for key, size in ("dates", len(saved["times"] or ())), ("tickers", problem.asset_count):
        _require(len(saved[key] or range(size)) == size, f"{key} has the wrong length")
    if (covariance := saved["covariance"]) is not None:
        size = 1 + sum(abs(weight) > NO_WEIGHT for weight, _, _ in saved["basket"])
        covariance = _array("covariance", covariance, size, size)
    fit = "value", "status", "capital_error", "ridge", "fitted_level", "shadow_prices"
    return Hedge(
        problem,
        solution={symbol: amounts[symbol] for symbol in (*problem.unknowns, *terms.fixed)},
        times=times,
        envelope=envelope,
        curve=None if curve is None else _array("curve", curve, 2, len(saved["times"] or ())),
        **{key: saved[key] for key in (*fit, "rate", "dividend", "starts", "spot")},
        premium=saved["premium"],
        mean_costs=saved["mean_costs"],
        **{key: saved[key] for key in ("solver", "dates", "quoted_spot")},
        price=saved["price"] and Price(*saved["price"]),
        worst_case=tuple(MarketLoss(*market) for market in saved["worst_case"] or ()),
        tickers=saved["tickers"] or (),
        _covariance=covariance,
        limits=saved["limits"] or (),
        contracts=saved["contracts"] or (),
    )
