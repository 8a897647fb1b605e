"""The problem that the options describe, in the library's money."""

import re
import warnings
from types import SimpleNamespace
from typing import Any

from sigsym import checks
from sigsym.cli import options
from sigsym.cli.declaring import flag_of
from sigsym.cli.inputs import claims, values
from sigsym.cli.inputs.constraints import Limit, in_flags
from sigsym.cli.inputs.markets import ChosenMarket
from sigsym.cli.inputs.money import Money
from sigsym.errors import SigsymError
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.problem import Problem
from sigsym.payoffs.expiring import unwrapped
from sigsym.programs import losses
from sigsym.trading.costs import Costs, FixedCosts, LinearCosts, ProportionalCosts

ADVICE = {
    "a BasketLimit": "--box or --gross",
    "With LinearCosts": "With --linear-costs",
    "a PositionLimit": "--position-limit",
    'drift="remove"': "--drift remove",
}


def fitting(asked: SimpleNamespace) -> dict[str, Any]:
    """The `drift` and `ridge` of `Problem.solve`."""
    checks.one_of("--drift", asked.drift, ("remove", "keep"))
    ridge = asked.ridge
    if ridge != "auto":
        ridge = checks.number("--ridge", values.number("--ridge", ridge), least=0)
    return {"drift": asked.drift, "ridge": ridge}


def solved(asked: SimpleNamespace, market: ChosenMarket, limits: list[Limit]) -> Hedge:
    how, problem = fitting(asked), chosen(asked, market, limits)
    try:
        with warnings.catch_warnings(record=True) as caught:
            return problem.solve(market.fit, **how)
    except SigsymError as error:
        raise SigsymError(_reworded(str(error), market.money, problem, limits)) from None
    finally:
        for warning in caught:
            warnings.warn(
                _reworded(str(warning.message), market.money, problem, limits), warning.category, 1
            )


def _reworded(message: str, money: Money, problem: Problem, limits: list[Limit]) -> str:
    """A message of the library, in the command line's names and money."""

    def leg(match: re.Match[str]) -> str:
        payoff, price = legs[match[1]], float(match[2]) * money.unit
        return f"{claims.described(payoff, money)} at {price:.6g}"

    legs = {repr(payoff): payoff for g, _ in problem.holdings for payoff in (g, unwrapped(g))}
    if legs:
        message = re.sub(
            rf"({'|'.join(map(re.escape, legs))}) at (-?[\d.]*\d(?:e[-+]\d+)?)", leg, message
        )
    for python, flag in ADVICE.items():
        message = message.replace(python, flag)
    return in_flags(message, limits)


def chosen(asked: SimpleNamespace, market: ChosenMarket, limits: list[Limit]) -> Problem:
    problem = stated(asked, limits, market.fit.assets, market.money)
    return problem.replace(basket=[*market.basket, *problem.basket], observed=market.observed)


def stated(asked: SimpleNamespace, limits: list[Limit], assets: int, money: Money) -> Problem:
    """Without what a market brings: quoted options, and the prices so far."""
    first, capital = asked.initial_position, asked.capital
    sold, basket = claims.sold(asked, money), claims.basket(asked.basket, money)
    held = None if first is None else values.each("--initial-position", first)
    claims.check_assets(asked, assets, money, sold, [g for g, _ in basket], held)
    return Problem(
        sold,
        asked.level,
        loss=_loss(asked, money.unit),
        capital=None if capital is None else checks.number("--capital", capital) / money.unit,
        signals=None if asked.signals else (),
        basket=basket,
        costs=_costs(asked, money.unit),
        constraints=[limit.constraint for limit in limits],
        initial_position=held,
        assets=assets,
    )


def loss_unit(name: str, unit: float) -> float:
    """What the library's 1 of a loss is to the user. A polynomial's is in its coefficients."""
    return {"quadratic": unit**2, "semivariance": unit**2, "polynomial": 1.0}.get(name, unit)


def _loss(asked: SimpleNamespace, unit: float) -> losses.Loss:
    name = asked.loss
    own = values.named("--loss", name, options.LOSSES)
    others = (option for option in options.LOSSES.values() if option and option != own)
    values.refuse_beside(asked, f"--loss {name}", *others)
    if not own:
        return losses.Quadratic() if name == "quadratic" else losses.Semivariance()
    flag, value = flag_of(own), getattr(asked, own)
    if name == "expected-shortfall":
        level = 0.95 if value is None else value
        return losses.ExpectedShortfall(checks.number(flag, level, above=0, below=1))
    if value is None:
        raise SigsymError(f"--loss {name} needs {flag}. See 'sigsym hedge --help'.")
    if name == "exponential":
        return losses.Exponential(checks.number(flag, value, above=0) * unit)
    # Made in the user's money first, so that a refusal quotes the user's numbers.
    in_money = losses.Polynomial(values.numbers(flag, value))
    return losses.Polynomial([a * unit**k for k, a in enumerate(in_money.coefficients)])


def _costs(asked: SimpleNamespace, unit: float) -> Costs | LinearCosts | None:
    if asked.linear_costs is not None:
        values.refuse_beside(
            asked, "a hedge with --linear-costs", "fixed_costs", "proportional_costs"
        )
        return LinearCosts(values.each("--linear-costs", asked.linear_costs))
    if asked.fixed_costs is not None:
        values.refuse_beside(asked, "a hedge with --fixed-costs", "proportional_costs")
        return FixedCosts(checks.number("--fixed-costs", asked.fixed_costs, least=0) / unit)
    if asked.proportional_costs is not None:
        alpha = checks.number("--proportional-costs", asked.proportional_costs, least=0)
        return ProportionalCosts(alpha * unit)
    return None
