"""The hedge without costs, as a signal that a band or a speed follows."""

from dataclasses import dataclass
from typing import Any

from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.paths.paths import Paths
from sigsym.policies.mandate import Mandate
from sigsym.signals.base import Signal
from sigsym.trading.corrected import followed


@dataclass(frozen=True)
class Frictionless(Signal):
    """The position of the same problem's `Hedge` without costs and speed limits."""

    hedge: Any = None
    is_hedge = True
    _of_instruments = True

    def __call__(self, paths: Paths) -> Floats:
        if self.hedge is None:
            raise SigsymError(
                "The frictionless hedge is not known until the problem is solved. Use the programs "
                "of hedge.stages."
            )
        held: Floats = self.hedge._trader.as_target(paths)[0][self.asset]
        return held

    @property
    def counts_dates(self) -> bool:
        return self.hedge is None or bool(self.hedge._trader.strategy.counts_dates)


def target_of(mandate: Mandate) -> dict[str, Any]:
    """The signals and the level of the earlier hedge that its signals follow, if they do."""
    for signal in map(followed, mandate.signals or ()):
        if isinstance(signal, Frictionless) and signal.hedge:
            return {name: getattr(signal.hedge.problem, name) for name in ("signals", "level")}
    return {}
