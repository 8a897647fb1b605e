"""What every model shares: the grid, the seeds, the carry and the checks of a simulation."""

import math
from abc import ABC
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from sigsym import limits
from sigsym.algebra.parameters import is_sequence, parameter, symbols_in, vector, with_values
from sigsym.algebra.scalars import Scalar
from sigsym.checks import number, whole
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.expectations.law import Complexes, Law
from sigsym.expectations.signature import ExpectedSignature
from sigsym.markup import Shown
from sigsym.models.european import european_price
from sigsym.models.instruments import WAY_OUT, Instrument, Part, Valuation
from sigsym.paths.continued import Redrawable
from sigsym.paths.given import checked_yields
from sigsym.paths.paths import Paths
from sigsym.paths.source import CHUNK, single_threaded
from sigsym.progress import working

MOST_STEPS = 1_000_000
_STEPS_A_YEAR = 252
_LEAST_STEPS = 63
_MOST_INTEREST = 300
"""The exponential of twice this is still a float."""


def substeps(times: Floats) -> int:
    """Into how many steps to divide the time between two dates: daily ones, and 63 or more."""
    steps = max(_STEPS_A_YEAR * float(times[-1]), _LEAST_STEPS)
    if steps > MOST_STEPS:
        raise SigsymError(
            f"{times[-1]:g} years need more than {MOST_STEPS:,} steps a path. Lower the maturity."
        )
    # The allowance keeps rounding from halving a step of exactly one day.
    return max(1, math.ceil(steps / (len(times) - 1) - 1e-9))


class Model(Shown, ABC):
    """A law for prices.

    A model is a frozen dataclass with a `rate`, a `dividend` and the method `draw`. With the
    method `characteristic_function` it also has `price`, and `calibrate` can fit it.

    Time is in years, and rates and volatilities are yearly fractions.

    >>> from dataclasses import dataclass
    >>> from sigsym.models.base import Model
    >>> @dataclass(frozen=True)
    ... class CoinTosses(Model):
    ...     rate: float = 0
    ...     dividend: float = 0
    ...     def draw(self, random, times, count):
    ...         moves = random.choice([0.99, 1.01], size=(count, len(times) - 1))
    ...         return np.hstack([np.ones((count, 1)), moves.cumprod(axis=1)])
    >>> CoinTosses().simulate(maturity=1, steps=12, paths=100)
    <Paths: 100, 12 steps to maturity 1>
    """

    _card = "markets.model"

    rate: float
    dividend: Any
    positive: ClassVar[bool] = True
    """Whether prices stay above zero, so that a zero can only be an underflow."""
    scale_free: ClassVar[bool | None] = None
    """Whether the law of returns is the same from every price and time. None: it is not known."""
    parameter_bounds: ClassVar[Mapping[str, tuple[float, float] | None]] = {}
    """The range in which `calibrate` looks for each parameter. None: it is not fitted."""
    _volatility_powers: ClassVar[Mapping[str, int]] = {}
    """The power of a factor by which each parameter grows, if all volatilities grow by it."""
    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def assets(self) -> int:
        """How many assets it has prices for."""
        return 1

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        """A new array of `count` paths of the discounted price `X`, on evenly spaced `times`.

        Its shape is (paths, dates) for one asset, and (paths, dates, assets) for several.
        """
        raise SigsymError(
            f"{type(self).__name__} has no paths. Give the class the method "
            "draw(random, times, count)."
        )

    def characteristic_function(self, u: Complexes, maturity: Floats) -> Complexes:
        """`E exp(i·u·log X)` for the discounted price `X` at `maturity`, under the pricing measure.

        `X` is a martingale from 1, so the rate and the dividend do not enter. A model that
        defines this method has `price`, and `calibrate` can fit it. They call it a few times, with
        two flat arrays of one length, and need a value for each pair. The imaginary part of `u` is
        −1/2 or −1. Maturities share most of their `u`, so an equation can be solved once for each.
        Where there is no reliable value, return NaN, and the price is refused.
        """
        raise SigsymError(
            f"{type(self).__name__} has no characteristic function, which prices by Fourier and "
            "calibration need. Price on the paths of simulate, choose a model such as Heston, or "
            "give the class the method characteristic_function(u, maturity)."
        )

    def price(self, payoff: Any, maturity: float) -> float:
        """Today's price of a European payoff, as a fraction of the spot, by Fourier's method.

        Each option is valued to within 1e-8 of the forward, or refused.

        Args:
            payoff: A `Call`, `Put`, `DigitalCall`, `DigitalPut` or `Forward`, or a sum of them.
            maturity: In years.

        >>> from sigsym import Heston
        >>> from sigsym.payoffs import Call
        >>> round(Heston().price(Call(1), maturity=1), 7)
        0.0761575
        """
        self._check_numeric("A price")
        maturity = number("maturity", maturity, above=0)
        interest, payout = float(self.rate) * maturity, self._yields[0] * maturity
        if max(abs(interest), abs(payout)) > _MOST_INTEREST:
            raise SigsymError(
                f"Over {maturity:g} years, the rate or the dividend of {self} compounds beyond the "
                "range of floating point. Check the units: 2% is 0.02, and time is in years."
            )
        forward, discount = math.exp(interest - payout), math.exp(-interest)
        with single_threaded():
            return european_price(self, payoff, maturity, forward, discount)

    def _peaks(self, maturity: float) -> Floats:
        """The frequencies at which the characteristic function comes back after dying away."""
        return np.empty(0)

    def _check_transform(self, owner: type["Model"]) -> None:
        """Refuse to use `owner`'s characteristic function with symbols, or for another law."""
        self._check_numeric("A characteristic function")
        kind = type(self)
        inherited = kind.characteristic_function is owner.characteristic_function
        if inherited and kind.draw is not owner.draw:
            raise SigsymError(
                f"{kind.__name__} draws its own paths, so the characteristic function that it "
                "inherits may not be theirs. Give it the method characteristic_function too."
            )

    def expected_signature(self, maturity: Scalar = 1, steps: Any = None) -> ExpectedSignature:
        """The exact expected lead-lag signature, for a model that has one.

        Args:
            maturity: In years. It may be a symbol.
            steps: How many even steps the paths have. It may be a symbol. None: the limit.
        """
        return ExpectedSignature(self, maturity, steps)

    def _law(self, years: Any, steps: Any) -> Law:
        raise SigsymError(
            f"{type(self).__name__} has no expected signature in closed form. "
            "Estimate it with simulate(...).expected_signature(level)."
        )

    def _with_values(self, values: Mapping[Any, Any]) -> Self:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: with_values(x, values) for name, x in given.items()})

    def continued(self, observed: Paths) -> "Model":
        """The law of what follows an observed path. Its paths are scaled to the last price."""
        name = type(self).__name__
        if self.scale_free is None:
            warn(
                f"{name} does not say whether its law depends on the price or the time, so its "
                "paths are scaled to the last observed price. If that is right, give the class "
                "scale_free = True. If not, give it the method continued(observed)."
            )
        elif not self.scale_free:
            raise SigsymError(
                f"{name} is not scale-free, so its paths cannot be scaled to an observed price. "
                "Give it the method continued(observed), which returns the model from there on."
            )
        return self

    def _in_own_units(self, observed: Paths) -> Paths:
        return observed

    def _valuation(self, times: Floats, parts: set[Part]) -> Valuation:
        raise SigsymError(
            f"{type(self).__name__} cannot value instruments along its paths: only Heston and "
            f"BlackScholes can. {WAY_OUT}"
        )

    def stream(
        self,
        maturity: float = 1,
        steps: int = 252,
        paths: int = 100_000,
        seed: int = 0,
        *,
        instruments: Sequence[Any] | None = None,
    ) -> "Simulation":
        """The paths of `simulate`, drawn a chunk at a time whenever they are needed."""
        self._check_numeric("A simulation")
        maturity = number("maturity", maturity, above=0)
        steps = whole("steps", steps, least=1)
        paths = whole("paths", paths, least=1)
        for name, count in ("steps", steps), ("paths", paths):
            limits.check(name, count, "The simulation", f"{limits.most(name):,.0f} would fit.")
        times = np.linspace(0.0, maturity, steps + 1)
        return Simulation(self, times, paths, whole("seed", seed)).trading(instruments)

    @working("Simulating")
    def simulate(
        self,
        maturity: float = 1,
        steps: int = 252,
        paths: int = 100_000,
        seed: int = 0,
        *,
        instruments: Sequence[Any] | None = None,
    ) -> Paths:
        """Paths of the price `S` over `maturity` years, at `steps + 1` evenly spaced dates.

        The same seed gives the same paths, on any number of threads.

        `instruments` are contracts that are traded beside the assets, and expire at `maturity`.
        `Heston` and `BlackScholes` value variance swaps, European options and books of them.
        """
        return self.stream(maturity, steps, paths, seed).trading(instruments).joined()

    def _parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _check_numeric(self, work: str) -> None:
        for name, value in self._parameters().items():
            if symbols := ", ".join(sorted(map(str, symbols_in(value)))):
                raise SigsymError(
                    f"{work} needs numbers, and {name} depends on {symbols}. "
                    f"Give {name} a numeric value."
                )

    @property
    def _yields(self) -> Floats:
        """The dividend yield of each asset."""
        return np.broadcast_to(np.array(self.dividend, dtype=float), self.assets)

    def _check_each(self, name: str, size: int | None, **bounds: float) -> None:
        """Store one parameter for all the assets, or a tuple of that size."""
        if is_sequence(value := getattr(self, name)):
            object.__setattr__(self, name, vector(name, value, size, **bounds))
        else:
            self._check(name, **bounds)

    def _check(self, name: str, **bounds: float) -> None:
        """Store a parameter that is a number within bounds, or an expression with symbols."""
        object.__setattr__(self, name, parameter(name, getattr(self, name), **bounds))


@dataclass(frozen=True, eq=False)
class Simulation(Redrawable, Shown):
    """A model's paths, never all in memory. Each chunk has a seed of its own.

    `Model.stream` makes one, and whatever solves on `Paths` or reports on them takes it too.

    Attributes:
        model: The law that they are drawn from.
        times: Their dates, in years.
        count: How many paths there are.
        seed: The same seed gives the same paths.
        instruments: What is traded beside the assets.
        valuation: What values those instruments along a path.

    >>> import sigsym as ss
    >>> stream = ss.BlackScholes(0.2).stream(maturity=1, steps=12, paths=10**9)
    >>> len(stream), stream.chunk(0)
    (1000000000, <Paths: 1,024, 12 steps to maturity 1>)
    """

    _card = "markets.simulation"

    model: Model
    times: Floats
    count: int
    seed: int
    resumed: bool = False
    """Whether the model already goes on from an observed path."""
    instruments: tuple[Instrument, ...] = ()
    valuation: Valuation | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(assets=self.model.assets, instrument_count=len(self.instruments))

    def trading(self, contracts: Any) -> "Simulation":
        """The same prices, with the values of a contract, or of each in a list, beside them."""
        if contracts is None:
            return self
        listed = contracts if isinstance(contracts, list | tuple) else [contracts]
        instruments = tuple(Instrument.of(contract, self.assets) for contract in listed)
        parts = {part for instrument in instruments for part in instrument.parts}
        valuation = self.model._valuation(self.times, parts) if instruments else None
        return replace(self, instruments=instruments, valuation=valuation)

    def __len__(self) -> int:
        return self.count

    def __str__(self) -> str:
        return str(self.model)

    def after(self, observed: Paths) -> tuple[Paths, "Simulation"]:
        if self.resumed:
            return observed, self
        observed = self.model._in_own_units(observed)
        return observed, replace(self, model=self.model.continued(observed), resumed=True)

    def chunk(self, index: int) -> Paths:
        if not 0 <= index < self.chunk_count:
            raise SigsymError(f"The chunks run from 0 to {self.chunk_count - 1}, not to {index}.")
        seeds = np.random.SeedSequence(self.seed, spawn_key=(index,))
        random = np.random.Generator(np.random.SFC64(seeds))
        carry = float(self.model.rate) - self.model._yields
        count, valuation = min(CHUNK, self.count - index * CHUNK), self.valuation
        with np.errstate(all="ignore"):
            if valuation is None:
                prices, state = self.model.draw(random, self.times, count), None
            else:
                prices, state = valuation.draw(random, count)
            if carry.any():
                growth = np.exp(np.outer(self.times, carry))
                prices *= growth[:, 0] if prices.ndim == 2 else growth
        floor = 0 if self.model.positive else -np.inf
        if not (prices.min() > floor and prices.max() < np.inf):
            raise SigsymError(
                f"Over {self.times[-1]:g} years, {self.model} takes prices beyond the range of "
                "floating point. Shorten the maturity, or check the units: 20% is 0.2."
            )
        paths = self._paths(prices, index * CHUNK)
        if valuation is None:
            return paths
        values = np.array([each.values(paths, valuation, state) for each in self.instruments])
        return paths.replace(instruments=np.moveaxis(values, 0, 2))

    def joined(self) -> Paths:
        """All the chunks, in memory."""
        shape = (self.count, len(self.times), self.assets)
        each = 8 * len(self.times) * (self.assets + self.instrument_count)
        advice = (
            f"{limits.most('memory') // each:,.0f} paths would fit, and any number by `stream`."
        )
        limits.check("memory", self.count * each, "The simulation", advice)
        prices = np.empty(shape if self.assets > 1 else shape[:2])
        values = np.moveaxis(np.empty((self.instrument_count, *shape[:2])), 0, 2)

        def store(chunk: Paths, first: int) -> None:
            prices[first : first + len(chunk)] = chunk.prices
            if chunk.instruments is not None:
                values[first : first + len(chunk)] = chunk.instruments

        for _ in self.map(store, "Simulating"):
            pass
        return self._paths(prices).replace(instruments=values if self.instruments else None)

    def _paths(self, prices: Floats, first: int = 0) -> Paths:
        rate, dividend = float(self.model.rate), checked_yields(self.model._yields, self.assets)
        contracts = tuple(instrument.contract for instrument in self.instruments)
        paths = Paths.trusted(
            prices,
            self.times,
            rate,
            dividend,
            contracts=contracts,
            tickers=getattr(self.model, "tickers", ()),
        )
        if self.resumed or self.model.scale_free:
            return paths
        return paths.replace(origin=self, draws=first + np.arange(len(prices)))
