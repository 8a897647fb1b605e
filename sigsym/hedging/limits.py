"""Recognising a limit on positions in a user's constraint, so that it is kept on new paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.hedging.constraints import Constraint, PositionLimit
from sigsym.hedging.rules import HedgeSetting
from sigsym.hedging.shortfall import Shortfall
from sigsym.paths.continued import after
from sigsym.paths.source import Source
from sigsym.programs.program import Program, setting_of
from sigsym.programs.solving.constraints import LazyConstraint
from sigsym.programs.solving.pathwise import Pathwise


@dataclass(frozen=True, repr=False)
class Recognised(Constraint):
    """The `original` constraint, with `limits` in place of its rows of these `indices`."""

    original: Constraint
    name: str
    limits: tuple[PositionLimit, ...]
    indices: frozenset[int]
    asset = "any"

    @property
    def needs_speed(self) -> bool:  # type: ignore[override]
        return self.original.needs_speed

    def lower(self, setting: HedgeSetting) -> Iterator[LazyConstraint]:
        yield from (x for i, x in enumerate(self.original.lower(setting)) if i not in self.indices)
        for row in (row for limit in self.limits for row in limit.lower(setting)):
            row.name = self.name
            yield row

    def enforce(self, limits: Floats) -> None:
        for limit in self.limits:
            limit.enforce(limits)

    def loosened(self, share: float) -> tuple[Constraint, float] | None:
        if (first := self.limits[0].loosened(share)) is None:
            return None
        step = first[1]
        limits = (replace(x, low=x.low - step, high=x.high + step) for x in self.limits)
        return replace(self, limits=tuple(limits)), step

    def __repr__(self) -> str:
        return self.name


def with_limits_found(
    terms: Shortfall, program: Callable[[], Program], market: Source
) -> list[Constraint]:
    """The constraints. Those of the user's that have no `enforce` are lowered on two paths."""

    def found(constraint: Constraint) -> Constraint:
        kind = type(constraint)
        if kind.__module__.startswith("sigsym.") or kind.enforce is not Constraint.enforce:
            return constraint
        zeros = [lambda paths: np.zeros(paths.prices.shape[:2])] * len(terms.signals)
        setting = setting_of(program().replace(signals=zeros), market.pilot[:2], terms.symbols)
        try:
            rows = list(constraint.lower(HedgeSetting.of(setting, terms, False)))
        except SigsymError:  # The real lowering will say why.
            return constraint
        paths = after(terms.observed, market.pilot[:2]).chunk(0)
        limits = {
            i: _limits(x, terms, paths) for i, x in enumerate(rows) if isinstance(x, Pathwise)
        }
        for name in (rows[i].name for i, each in limits.items() if not each):
            warn(
                f"{name} holds on the paths of the fit, and may not on others, since it is no "
                "bound on the positions. To keep it, give its class a method enforce."
            )
        if not (indices := [i for i, each in limits.items() if each]):
            return constraint
        every = tuple(limit for each in limits.values() for limit in each)
        return Recognised(constraint, rows[indices[0]].name, every, frozenset(indices))

    return list(map(found, terms.constraints))


def _limits(row: Pathwise, terms: Shortfall, paths: "Source") -> list[PositionLimit]:
    """None at all, unless it bounds only positions, in shares or in units of `X`, at each date."""
    pilot, limits = paths.pilot, []
    values = np.random.default_rng(0).uniform(1, 2, (1, len(pilot.times), len(pilot)))
    for f, measure in row.limited:
        measured, dates = measure(values, pilot)[0], slice(pilot.start, -1)
        steps, held = len(pilot.times[dates]), values[0, dates]
        is_position = len(measured) >= steps and any(
            np.allclose(measured[:steps], held * scale)
            for scale in (1, *np.exp(pilot.payouts[:, dates, None]))
        )
        if not is_position or f not in terms.strategies:
            return []
        limits.append(PositionLimit(row.low, row.high, asset=terms.strategies.index(f)))
    return limits
