"""Functions of the past that a strategy may read, each as one more letter of the path.

Called on `Paths`, a signal gives its values, shaped (paths, dates). Each takes the keywords `asset`
and `depth` of `Signal`. With one asset, the first signal of a problem is the letter 5.

>>> from sigsym import Problem, payoffs
>>> problem = Problem(payoffs.LookbackPut(), signals=[RunningMax(), RunningVolatility(depth=1)])
>>> [signal.label for signal in problem.signals]
['running max', 'running volatility']
"""

from sigsym.signals.base import Signal
from sigsym.signals.greeks import Delta, Vega
from sigsym.signals.running import Observed, RunningAverage, RunningMax, RunningMin
from sigsym.signals.tracking import Gap
from sigsym.signals.volatility import RunningVolatility, Volatility

__all__ = [
    "Delta",
    "Gap",
    "Observed",
    "RunningAverage",
    "RunningMax",
    "RunningMin",
    "RunningVolatility",
    "Signal",
    "Vega",
    "Volatility",
]


def __dir__() -> list[str]:
    """Tab completion shows the exports, and not the modules that they come from."""
    return __all__
