"""The problem that the options describe."""

from types import SimpleNamespace

from sigsym import checks, payoffs
from sigsym.cli import options
from sigsym.cli.markets import Market
from sigsym.hedging.problem import Problem


def spot(asked: SimpleNamespace) -> float:
    """The amount of money that the library calls 1."""
    return 1.0 if asked.spot is None else checks.number("--spot", asked.spot, above=0)


def chosen(asked: SimpleNamespace, market: Market) -> Problem:
    kind = getattr(payoffs, options.named("--payoff", asked.payoff, options.PAYOFFS))
    strike = 1.0 if asked.strike is None else asked.strike / spot(asked)
    return Problem(kind(strike), asked.level, signals=None if asked.signals else ())
