"""A hedging problem, as exact objects."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Literal

import sympy as sp

import sigsym
from sigsym import checks
from sigsym.algebra.fields.balls import to_floats
from sigsym.algebra.functional import Functional
from sigsym.algebra.parameters import exact, is_sequence, parameter, symbols_in, vector, with_values
from sigsym.algebra.series import Series
from sigsym.errors import SigsymError, warning_once
from sigsym.hedging.basket import Quoted, holding
from sigsym.hedging.constraints import (
    Constraint,
    OnHedge,
    PurchasesAndSales,
    Relations,
    ZeroMean,
    as_constraint,
)
from sigsym.hedging.hedge import Hedge
from sigsym.hedging.rules import Variables
from sigsym.hedging.shortfall import CAPITAL, QUANTITY, Shortfall
from sigsym.hedging.solve import derive, lower, solve
from sigsym.limits import check_level
from sigsym.markup import Shown
from sigsym.models.base import Model
from sigsym.paths import cluster
from sigsym.paths.paths import Paths
from sigsym.paths.source import CachedSource, Source, single_threaded
from sigsym.paths.worst_case import WorstCase
from sigsym.payoffs.adapters import PayoffLike, as_payoff
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import may_end
from sigsym.policies import Mandate, Policy, VarianceOptimal
from sigsym.policies.default import default_policy
from sigsym.programs.losses import Loss, Quadratic
from sigsym.programs.lowered import Lowered
from sigsym.programs.lowering.market import paths_or_series
from sigsym.programs.program import Program
from sigsym.programs.solving import backend
from sigsym.programs.statistics import Risk
from sigsym.programs.terms import Term
from sigsym.progress import announce, working
from sigsym.signals.base import Signal, SignalLike, as_signal
from sigsym.signals.volatility import Volatility
from sigsym.trading.costs import Costs, LinearCosts

DEFAULT_LEVEL = 3


@dataclass(frozen=True, repr=False)
class Problem(Shown):
    """Hedge a payoff that has been sold: make the loss of the shortfall least.

    The shortfall is `R = payoff − capital − ∫ ℓ dX − Σ β·(basket − price) + costs`, where the
    position `ℓ` is a sum of words. Money is in fractions of the spot, and positions in units held.

    Args:
        payoff: A `Functional`, a function from `Paths` to an array, or one of `sigsym.payoffs`.
        level: The length of the longest word in the strategy. None: 3. `math.inf`: the best of all
            strategies, for a functional on a model's expected signature.
        policy: The family of strategies, from `sigsym.policies`. None: `NoTradeBand` under
            `LinearCosts`; `TradingSpeed` under other costs, a limit on the speed or an initial
            position; `MinimumVarianceDelta` on a history, unless `level`, `signals` or `ridge` is
            given; and otherwise `Signature`.
        loss: How a shortfall is judged.
        capital: The money that the hedge starts with. None: solve for it.
        signals: Extra letters. None: the payoff's own. `()`: time and price alone.
        basket: Payoffs to buy at the start and hold, each alone or as `(payoff, price)`. One that
            has no price is priced by the market, and a price may be a pair `(bid, ask)`. A `Quote`
            brings its own expiry, bid and ask, and is as of the last `observed` date.
        costs: What trading costs. With a polynomial loss, `capital=None` is the frictionless
            price under market impact, and includes the mean costs under `LinearCosts`.
        constraints: Objects such as `PositionLimit(0, 1)`, or functions from the unknowns to cvxpy
            constraints, such as `lambda u: [u.basket >= 0]`.
        initial_position: The units held at first, one number or one for each asset. If it is
            given, the hedge trades at a speed. None: solve for it. With `LinearCosts` it is what is
            held before the first trade, and None is nothing.
        observed: The path so far. The market then covers the time that is left.
        assets: How many assets are traded. None: as the payoff or the market says.
        starts: The first price of each asset, on which proportional costs depend. None: 1.
            `solve` takes it from the market.
        instruments: How many instruments are traded beside the assets. None: the market's.

    >>> from sigsym import word
    >>> problem = Problem((1 + word("2")) ** 2, level=0)
    >>> problem.unknowns
    (p0, l_0)
    >>> problem.shortfall
    1 - p0 + 2*[2] - l_0*[4] + 2*[22]
    """

    _card = "hedging.problem"

    payoff: PayoffLike
    level: int = None  # type: ignore[assignment]
    _: KW_ONLY
    policy: Policy | None = None
    loss: Loss = field(default_factory=Quadratic)
    capital: Any = None
    signals: Sequence[SignalLike] | None = None
    basket: Sequence[PayoffLike | Quoted | tuple[PayoffLike, Any]] = ()
    costs: Costs | LinearCosts | None = None
    constraints: Sequence[Constraint | Callable[[Variables], Any]] = ()
    initial_position: Any = None
    observed: Paths | None = None
    assets: int | None = None
    starts: Sequence[Any] | None = None
    instruments: int | None = None
    _has_level: bool = True
    """Whether the level was asked for. It is a field, so that it tells two problems apart."""
    _premium: Volatility | None = None
    _overrides: tuple[tuple[sp.Symbol, Any], ...] = ()

    def __post_init__(self) -> None:
        def store(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        if self.level is None or self.level != DEFAULT_LEVEL:
            store("_has_level", self.level is not None)
        if not (is_unbounded := isinstance(self.level, float | sp.Expr) and self.level == math.inf):
            store(
                "level", DEFAULT_LEVEL if self.level is None else checks.whole("level", self.level)
            )
        if self.assets is not None:
            store("assets", checks.whole("assets", self.assets, least=1))
        if self.instruments is not None:
            store("instruments", checks.whole("instruments", self.instruments))
        for name, kind, example in (
            ("loss", Loss, "Quadratic()"),
            ("policy", Policy | None, "policies.Signature()"),
            ("costs", Costs | LinearCosts | None, "LinearCosts(0.001)"),
            ("observed", Paths | None, "Paths([1.0, 1.1], times=[0, 0.5])"),
        ):
            if not isinstance(value := getattr(self, name), kind):
                raise SigsymError(f"{name} must be an object such as {example}, not {value!r}.")
        if self.observed is not None and len(self.observed) != 1:
            raise SigsymError(f"observed must be one path, not {len(self.observed)}.")
        store("capital", _amount("capital", self.capital))
        if is_sequence(self.initial_position):
            store("initial_position", vector("initial_position", self.initial_position))
        else:
            store("initial_position", _amount("initial_position", self.initial_position))
        if self.signals is not None:
            store("signals", tuple(map(as_signal, checks.listed("signals", self.signals))))
        if self.starts is not None:
            store("starts", vector("starts", self.starts))
        store("basket", checks.listed("basket", self.basket))
        store("constraints", checks.listed("constraints", self.constraints))
        self._check_assets(self.asset_count)
        if isinstance(self.costs, Costs):
            self.costs.check_quadratic()
        self._chosen().check(self._mandate)
        if is_unbounded != isinstance(self._chosen(), VarianceOptimal):
            raise SigsymError(
                "Only VarianceOptimal has level=math.inf. Leave out policy=, or change the level."
            )
        if not is_unbounded:
            check_level(self.level, self.asset_count, self.pays_costs and self.trades_at_speed)

    def _check_assets(self, count: int) -> None:
        for name, needs in self._asset_counts():
            if needs != count:
                raise SigsymError(
                    f"{name} is for {needs} asset(s), but there are {count}. "
                    "Use payoffs, paths and a market with the same assets."
                    + " Give a payoff on one asset its asset=."
                    * (needs == 1)
                )
        for name, given in self._for_each_traded().items():
            if given != self._traded:
                raise SigsymError(
                    f"{name} is for {given} asset(s), but there are {self._traded}, with any "
                    "instruments. Give one number, or one for each."
                )
        for signal in self._mandate.signals or ():
            if signal.asset >= (self._traded if signal._of_instruments else count):
                raise SigsymError(
                    f"{signal!r} reads asset {signal.asset}, but they run from 0 to {count - 1}."
                )

    def _asset_counts(self) -> Iterator[tuple[str, int]]:
        for payoff in (self.claim, *(payoff for payoff, _ in self.holdings)):
            if payoff.assets is not None:
                yield repr(payoff), payoff.assets
        if self.observed is not None:
            yield "The observed path", self.observed.assets
        if isinstance(self.starts, tuple):
            yield "starts", len(self.starts)

    def _for_each_traded(self) -> dict[str, int]:
        """The arguments that have a number for each asset and instrument, and how many."""
        given = {"initial_position": self.initial_position}
        if isinstance(self.costs, LinearCosts):
            given |= {f"The costs' {name}": x for name, x in vars(self.costs).items()}
        return {name: len(x) for name, x in given.items() if isinstance(x, tuple)}

    @property
    def _traded(self) -> int:
        """Until a market says how many instruments there are, there are as many as are needed."""
        if self.instruments is not None:
            return self.asset_count + self.instruments
        named = (
            x.asset + 1 for x in self.signals or () if isinstance(x, Signal) and x._of_instruments
        )
        return max([self.asset_count, *self._for_each_traded().values(), *named])

    @cached_property
    def asset_count(self) -> int:
        """`assets`, or else as many as the other arguments need."""
        counts = [count for _, count in self._asset_counts()]
        counts += [count - (self.instruments or 0) for count in self._for_each_traded().values()]
        return self.assets or max(next(iter(counts), 1), 1)

    @cached_property
    def claim(self) -> Payoff:
        """The payoff as a `Payoff` object."""
        return as_payoff(self.payoff)

    @cached_property
    def holdings(self) -> list[tuple[Payoff, Any]]:
        """The basket as pairs of a `Payoff` and its price, which is None if the market sets it."""
        return [holding(entry, self.observed) for entry in self.basket]

    @cached_property
    def conditions(self) -> list[Constraint]:
        """The constraints as `Constraint` objects."""
        return [as_constraint(c, f"constraints[{i}]") for i, c in enumerate(self.constraints)]

    @property
    def pays_costs(self) -> bool:
        """Whether it has costs that are not zero."""
        return self.costs is not None and not self.costs._is_free

    @property
    def trades_at_speed(self) -> bool:
        """Whether the position is `h0 + ∫ v dt`, and so cannot jump."""
        return self._chosen().has_speed

    @property
    def signal_letters(self) -> tuple[Signal, ...]:
        """The signals in use, in the order of their letters."""
        return self.terms.signals

    @cached_property
    def _mandate(self) -> Mandate:
        first = self.initial_position
        return Mandate(
            claim=self.claim,
            quantity=dict(self._overrides).get(QUANTITY, 1),
            holdings=self.holdings,
            holds_basket=bool(self.holdings) and not dict(self._overrides).keys() - {QUANTITY},
            level=self.level,
            assets=self.asset_count,
            instruments=self._traded - self.asset_count,
            signals=None if self.signals is None else tuple(map(as_signal, self.signals)),
            costs=self.costs if self.pays_costs else None,
            constraints=self.conditions,
            first_positions=first if isinstance(first, tuple) else (first,) * self._traded,
            observed=self.observed,
            starts=self.starts,
        )

    def _chosen(self, is_plain_history: bool = False) -> Policy:
        is_given = self.costs is not None or self.initial_position is not None
        asks_speed = is_given and not isinstance(self.costs, LinearCosts)
        return self.policy or default_policy(
            self._mandate, asks_speed=asks_speed, is_plain_history=is_plain_history
        )

    @cached_property
    def terms(self) -> Shortfall:
        """The parts of which the shortfall is built."""
        mandate, policy = self._mandate, self._chosen()
        parts = {f.name: getattr(mandate, f.name) for f in dataclasses.fields(mandate)}
        parts["signals"] = tuple(policy.signals(mandate))
        return Shortfall(
            **parts,
            policy=policy,
            capital=self.capital,
            premium=self._premium,
            overrides=dict(self._overrides),
        )

    @cached_property
    def program(self) -> Program:
        """What is solved: the loss of the shortfall, under the constraints.

        It leaves out what a market adds: the removal of drift, the ridge, and any prices that are
        not given. A solved hedge has those prices, and the program of each stage, in `stages`.
        """
        terms, is_price = self.terms, self.capital is None and self.loss.prices_by_indifference
        constraints = list(self.conditions)
        if terms.relations:
            constraints.append(Relations(terms.relations))
        if self.capital is None and self.loss.increasing and not is_price:
            constraints.append(ZeroMean())
        risks = [Risk(terms.general, self.loss, CAPITAL if is_price else None)]
        if terms.sizes and terms.holds_basket:
            constraints.append(PurchasesAndSales())
            if self.capital is None and not is_price:  # The capital would absorb the spreads.
                risks.append(Risk(terms.spreads, self.loss._of_a_cost))
        return Program(
            Term(tuple((1, risk) for risk in risks)),
            over=terms.unknowns,
            subject_to=[OnHedge(constraint, terms, is_price) for constraint in constraints],
            signals=terms.signals,
            given=terms.given | terms.bindings,
            observed=self.observed,
            until=terms.augmentation.until if may_end(self.claim) else None,
        )

    @cached_property
    def shortfall(self) -> Functional:
        """`R`, what is owed less what the hedge has made. `F` is a payoff that is not in words."""
        return self.terms.general.subs(self.terms.given)

    @cached_property
    def objective(self) -> Functional:
        """`P(R)` under the shuffle product. Its expectation is what `solve` makes least."""
        coefficients = enumerate(self.loss.polynomial)
        powers = (
            self.shortfall**k if a == 1 else a * self.shortfall**k for k, a in coefficients if a
        )
        return Functional.sum(powers)

    @property
    def unknowns(self) -> tuple[sp.Symbol, ...]:
        """The capital `p0`, a coefficient `l_w` for each word, and the basket's weights `beta_i`.

        `l_0` is the empty word's. At a speed, they are `v_w`, after the initial position `h0`.
        An option with a spread also has a `size_i`, which is `|beta_i|` in a solved hedge.
        """
        return tuple(self.terms.unknowns)

    def priced(self, prices: Iterable[Any]) -> "Problem":
        """The same problem, with these prices for the payoffs of the basket that have none."""
        pairs = zip(self.holdings, prices, strict=True)
        return self.replace(basket=[(g, p if given is None else given) for (g, given), p in pairs])

    def __repr__(self) -> str:
        """The arguments that are not at their defaults. Signals are shown by their labels."""
        usual = {"loss": Quadratic(), "basket": (), "constraints": (), "instruments": 0}
        has_level = self._has_level or self.signals is not None
        shown = [_named(self.payoff), *[f"level={self.level}"] * has_level]
        for name in (f.name for f in dataclasses.fields(self)[2:] if f.name[0] != "_"):
            if (value := getattr(self, name)) is None or value == usual.get(name):
                continue
            if name == "signals":
                value = tuple(signal.label for signal in self.signal_letters)
            text = f"[{', '.join(map(_named, value))}]" if isinstance(value, tuple) else repr(value)
            shown.append(f"{name}={text}")
        return f"Problem({', '.join(shown)})"

    def subs(self, values: Mapping[Any, Any], *, in_floats: bool = True) -> "Problem":
        """With those values for symbols. `in_floats` rounds the amounts that have none left."""
        named = {str(symbol): exact(x) for symbol, x in values.items()}

        def amount(x: Any) -> Any:
            if isinstance(x, tuple):
                return tuple(map(amount, x))
            if (
                in_floats
                and symbols_in(x)
                and not symbols_in(list(named.values()))
                and set(map(str, symbols_in(x))) <= named.keys()
            ):
                return to_floats([x], named)[0]
            return with_values(x, named)

        def payoff(own: Payoff) -> PayoffLike:
            return (
                own.functional.subs(named)
                if own.functional and own.functional.free_symbols
                else own
            )

        if not named:
            return self
        amounts = "capital", "initial_position", "starts"
        return self.replace(
            payoff=payoff(self.claim),
            basket=[(payoff(g), amount(price)) for g, price in self.holdings],
            loss=self.loss.given(named),
            **{name: amount(getattr(self, name)) for name in amounts},
        )

    def replace(self, **changes: Any) -> "Problem":
        """The same problem with some arguments changed."""
        changes["_has_level"] = self._has_level or "level" in changes
        return dataclasses.replace(self, **changes)

    @working("Solving")
    def solve(
        self,
        market: Source | Series | Model | WorstCase,
        *,
        maturity: float | None = None,
        steps: int | None = None,
        paths: int | None = None,
        seed: int | None = None,
        drift: Literal["remove", "keep"] | None = None,
        ridge: float | Literal["auto"] = "auto",
        client: Any = None,
        solver: str | None = None,
    ) -> Hedge:
        """The best hedge in a market: a model, sample paths, or an expected signature.

        Args:
            market: `Paths`, a model or its `stream`, a `Tensor`, an exact expected signature, or
                the `WorstCase` of several markets.
            maturity: For a model, in years. None: 1.
            steps: For a model. None: 252.
            paths: For a model. They are never all in memory. None: 100,000.
            seed: For a model. None: 0.
            drift: "remove" gives every gain a mean of zero, so that the hedge bets on no trend.
                It is the default on paths. An expected signature is taken as it is, with "keep".
            ridge: How hard the strategy is pulled toward the delta hedge. "auto" chooses on
                paths held back, under the problem's own loss, costs and constraints. It is 0 for
                an expected signature.
            client: A Dask `Client`, whose workers then go through the paths. The hedge is the same.
            solver: Any that cvxpy has installed, which is then the only one used. None: DAQP for
                steps with linear constraints, and Clarabel for others.
        """
        taken = paths_or_series(market, maturity=maturity, steps=steps, paths=paths, seed=seed)
        with cluster.using(client), backend.using(solver), warning_once(), single_threaded():
            return solve(self, taken, drift, ridge)

    @working("Lowering")
    def lower(
        self,
        market: Source | Series | Model | WorstCase,
        *,
        maturity: float | None = None,
        steps: int | None = None,
        paths: int | None = None,
        seed: int | None = None,
        drift: Literal["remove", "keep"] | None = None,
        ridge: float | Literal["auto"] = "auto",
        client: Any = None,
    ) -> Lowered[Hedge]:
        """The last stage in that market's numbers. The arguments are those of `solve`."""
        taken = paths_or_series(market, maturity=maturity, steps=steps, paths=paths, seed=seed)
        with cluster.using(client), warning_once(), single_threaded():
            return lower(self, taken, drift, ridge)

    @working("Solving each problem")
    def frontier(
        self,
        market: Source | Series | Model | WorstCase,
        *,
        costs: Sequence[Costs | LinearCosts | None] | None = None,
        constraints: Sequence[Any] | None = None,
        loss: Sequence[Loss] | None = None,
        **options: Any,
    ) -> list[Hedge]:
        """A hedge for each of some costs, constraints or losses, as `solve` would find it.

        The paths are lowered once for all that have the same signals. A `PositionLimit`, a
        `SpeedLimit` and `LinearCosts` shape the default signals, so each of those is lowered anew.

        Args:
            market: As for `solve`, and so are the `options`.
            costs: Each in turn takes the place of the problem's.
            constraints: Each in turn, one constraint or a list of them, joins the problem's own.
            loss: Each in turn takes the place of the problem's. Several lists go in step.

        >>> from sigsym import BlackScholes, FixedCosts, word
        >>> costs = [FixedCosts(alpha) for alpha in (1e-5, 1e-3)]
        >>> problem = Problem((1 + word("2")) ** 2, level=1)
        >>> cheap, dear = problem.frontier(BlackScholes(0.2), costs=costs, paths=2000, steps=20)
        >>> cheap.value < dear.value
        True
        """
        given = {"costs": costs, "constraints": constraints, "loss": loss}
        lists = {name: checks.listed(name, x) for name, x in given.items() if x is not None}
        if len({len(x) for x in lists.values()}) != 1:
            raise SigsymError(
                "frontier needs a list of costs, constraints or losses, or several of one length, "
                "as in costs=[FixedCosts(1e-5), FixedCosts(1e-4)]."
            )
        changes = [dict(zip(lists, x, strict=True)) for x in zip(*lists.values(), strict=True)]
        for change in changes if constraints is not None else ():
            more = change["constraints"]
            change["constraints"] = [*self.constraints, *(more if is_sequence(more) else [more])]
        problems = [self.replace(**change) for change in changes]
        grid = {name: options.pop(name, None) for name in ("maturity", "steps", "paths", "seed")}
        taken = paths_or_series(market, **grid)
        shared = CachedSource(taken, 0, shared=True) if isinstance(taken, Source) else taken
        hedges = list[Hedge]()
        with warning_once():
            for problem in problems:
                announce("Solving each problem", len(hedges), len(problems))
                hedges.append(problem.solve(shared, **options))
        return hedges

    def plot_levels(self, fit: Source | Series, test: Source | None = None, **options: Any) -> Any:
        """A figure of the error on `test` against the level."""
        return sigsym.plots.levels(self, fit, test, **options)

    @working("Deriving")
    def derive(self, expected: Series) -> Hedge:
        """The exact optimum under an exact expected signature, with expressions for floats.

        The loss must be quadratic, with no costs and no constraints. With symbolic parameters,
        the result holds wherever its denominators are not zero. The formulas are worked out when
        they are first read, and `subs`, `lambdify` and `series` do not need them.
        """
        return derive(self, expected)


def _named(value: Any) -> str:
    return getattr(value, "__name__", None) or repr(value)


def _amount(name: str, value: Any) -> Any:
    return None if value is None else parameter(name, value)
