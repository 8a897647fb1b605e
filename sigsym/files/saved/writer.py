"""From a hedge to the plain data of its file."""

from contextlib import suppress
from typing import Any

from sigsym.algebra.parameters import is_sequence
from sigsym.files.saved.kinds import HEDGE, HEDGED, KINDS, RECORDS
from sigsym.files.saved.missing import Missing, stand_in
from sigsym.files.saved.values import VALUES
from sigsym.hedging.basket import paid
from sigsym.hedging.hedge import Hedge
from sigsym.paths.paths import Paths


class Writer:
    def __init__(self) -> None:
        self.nested: list[dict[str, Any]] = []
        self.own: dict[str, tuple[str, Any]] = {}
        """By name, the role of each function or object of the user's, and what identifies it."""
        self._numbers: dict[Hedge, int] = {}
        self._open: list[dict[str, Any]] = []

    def hedge(self, hedge: Hedge) -> dict[str, Any]:
        values, data = _fields(hedge), dict[str, Any]()
        self._open.append(data)
        for key, form in HEDGE.items():
            data[key] = self.write(form, values[key])
        return self._open.pop()

    def write(self, form: str, value: Any) -> Any:
        if form.endswith("?"):
            return None if value is None else self.write(form[:-1], value)
        if form.endswith("*"):
            return self.write(f"[{form[:-1]}]" if is_sequence(value) else form[:-1], value)
        if form.startswith("["):
            return [self.write(form[1:-1], x) for x in value]
        if form in VALUES:
            return VALUES[form][0](value)
        if form in RECORDS:
            fields = zip(RECORDS[form].items(), value, strict=True)
            return {key: self.write(inner, x) for (key, inner), x in fields}
        if form == "hedged":
            payoff = self.write("payoff", value)
            return HEDGED if payoff == self._open[-1]["payoff"] else payoff
        if form == "nested":
            if value not in self._numbers:
                self.nested.append(self.hedge(value))
                self._numbers[value] = len(self.nested) - 1
            return self._numbers[value]
        return self._object(form, value)

    def _object(self, family: str, value: Any) -> dict[str, Any]:
        # The class must match exactly: a subclass may behave differently from its parent.
        tag = next((t for t, kind in KINDS[family].items() if kind.make is type(value)), None)
        if tag is None:
            tag, value = "custom", stand_in(value, self._name(family, value, type(value).__name__))
        elif isinstance(value, Missing):
            self.own[value.name] = (family, value)
        data: dict[str, Any] = {"type": tag}
        for key, form in KINDS[family][tag].fields.items():
            field = getattr(value, key)
            if form == "function":
                data[key] = self._name(family, field, getattr(field, "__name__", ""))
            else:
                data[key] = self.write("text" if form == "name" else form, field)
        return data

    def _name(self, family: str, own: Any, wanted: str) -> str:
        for name, (_, known) in self.own.items():
            # The user's `==` may compare arrays.
            with suppress(ValueError):
                if known is own or (type(known) is type(own) and known == own):
                    return name
        name = stem = wanted if wanted.isidentifier() else family
        count = 1
        while name in self.own:
            count += 1
            name = f"{stem}_{count}"
        self.own[name] = (family, own)
        return name


def _fields(hedge: Hedge) -> dict[str, Any]:
    problem, terms, envelope = hedge.problem, hedge.problem.terms, hedge.envelope
    basket = zip(terms.weights, problem.holdings, strict=True)
    spots = None if problem.observed is None else problem.observed.spots
    return {
        "capital": hedge.capital,
        "payoff": problem.claim,
        "trades_at_speed": problem.trades_at_speed,
        "strategy": [{w: hedge.amounts[s] for w, s in c.items()} for c in terms.coefficients],
        "initial_position": [hedge.amounts[h] for h in terms.initial_positions],
        "basket": [(hedge.amounts[b], paid(c, hedge.amounts[b]), g) for b, (g, c) in basket],
        "quotes": [c if isinstance(c, tuple) else None for _, c in problem.holdings],
        "covariance": hedge._covariance,
        **{
            x: getattr(hedge, x) for x in ("price", "worst_case", "dates", "quoted_spot", "tickers")
        },
        "rate": hedge.rate,
        "dividend": hedge.dividend,
        "level": problem.level,
        "loss": problem.loss,
        "costs": problem.costs,
        "constraints": problem.conditions,
        "given_capital": problem.capital,
        "given_position": problem.initial_position,
        "value": hedge.value,
        "status": hedge.status,
        "capital_error": hedge.capital_error,
        "ridge": hedge.ridge,
        "shadow_prices": hedge.shadow_prices,
        "signals": problem.signal_letters,
        "observed": None if problem.observed is None else _observed(problem.observed),
        "times": hedge.times,
        "envelope": envelope and (envelope.volatility, envelope.low, envelope.high),
        "curve": hedge.curve,
        "starts": hedge.starts,
        "spot": hedge.spot,
        "premium": hedge.premium,
        "instruments": terms.instruments,
        "mean_costs": hedge.mean_costs,
        "policy": hedge.policy,
        "limits": hedge.limits,
        "contracts": hedge.contracts,
        "solver": hedge.solver,
        "fitted_level": hedge.fitted_level,
        "observed_spots": None if spots is None else spots[0],
    }


def _observed(path: Paths) -> tuple[Any, ...]:
    volatility = None if path.volatility is None else path.volatility[0]
    return path.by_asset[:, 0], path.times, path.rate, path.dividend, volatility
