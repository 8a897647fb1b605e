"""Sample paths on a common grid."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from sigsym import checks, elementary, limits
from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.tensor import Tensor
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError
from sigsym.markup import Shown
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.dated import (
    IMPLIED,
    as_frame,
    as_index,
    check_implied,
    days_of,
    named,
    tickers_of,
    years_of,
)
from sigsym.paths.evaluator import Evaluator
from sigsym.paths.given import (
    checked_grid,
    checked_instruments,
    checked_series,
    checked_weights,
    checked_yields,
    over_first,
)
from sigsym.paths.signature import check_dense
from sigsym.paths.source import CHUNK, Result, Source
from sigsym.progress import working

_BY_DATE = ("observations", "instruments", "calendar")
_BY_PATH = ("prices", "weights", "volatility", "spots", "draws", *_BY_DATE)
_RATES = ("rate", "dividend", "curve", "unstated")
_SHARED = ("times", *_RATES, "overlap", "start", "origin", "names", "contracts", "tickers")


class Paths(Source, Shown):
    """Price paths, each divided by its first price.

    Args:
        prices: Shaped (paths, dates) or (paths, dates, assets). A flat list is one path.
            So is a pandas Series by date, or a DataFrame with a column for each asset.
        times: In years or as dates, increasing. They are counted from the first. Dates that are
            about even are one step each, as in a history. None: the index of `prices`.
        rate: The continuously compounded interest rate. None: 0, or that of the hedge that is
            run on these paths.
        dividend: The continuous dividend yield, likewise: one for all assets, or one for each.
        weights: The paths' probabilities, if they are not equally likely.
        implied_volatility: At each date, as a fraction: shaped as the prices of one asset, or a
            Series by date. Deltas are then taken at it.
        series: Other values by name, likewise, for `signals.Observed`. They are not rescaled.
        instruments: The values of securities that are traded beside the assets, in the prices'
            money and of either sign: (paths, dates) or (paths, dates, instruments), or a Series
            or DataFrame by date. They are divided by the first asset's first price.

    >>> from sigsym import word
    >>> paths = Paths([[100, 110, 99]], times=[0, 0.5, 1])
    >>> paths.evaluate([word("2"), word("42") - word("24")])
    array([[-0.01  ,  0.0221]])
    """

    _card = "markets.paths"

    prices: Floats
    rate: float
    dividend: Any
    weights: Floats | None = None
    volatility: Floats | None = None
    """The running and the long-run volatility before each path began: (paths, assets, 2)."""
    spots: Floats | None = None
    """The first prices, by which the paths were divided: (paths, assets). None: they were not."""
    curve: Floats | None = None
    """`interest` and `payout`, where `rate` and `dividend` are only their means: (2, dates)."""
    unstated: tuple[str, ...] = ()
    """Which of "rate" and "dividend" are 0 only because nobody gave them."""
    start: int = 0
    """The index of the date on which hedging starts. The dates before it have been observed."""
    origin: Any = None
    """The simulation that drew them, or just its model's name, unless the law is scale-free."""
    draws: Any = None
    """Each path's number in `origin`. None: they cannot be drawn again."""
    names: tuple[str, ...] = ()
    observations: Floats | None = None
    """The series of those `names`: (paths, dates, series)."""
    instruments: Floats | None = None
    """Their values, not discounted, in fractions of the spot: (paths, dates, instruments)."""
    contracts: tuple[Any, ...] = ()
    """The payoffs of those instruments, if a model valued them."""
    calendar: Any = None
    """The day of each price, if it is known: (paths, dates)."""
    tickers: tuple[str, ...] = ()
    """The names of several assets, if they came as the columns of a DataFrame."""
    _kept: dict[int, tuple[object, Any]] | None = None

    def __init__(
        self,
        prices: ArrayLike,
        times: Any = None,
        rate: float | None = None,
        dividend: float | Sequence[float] | None = None,
        weights: ArrayLike | None = None,
        *,
        implied_volatility: Any = None,
        series: Any = None,
        instruments: Any = None,
    ) -> None:
        tickers = tickers_of(prices) if times is None else ()
        if times is None:
            frame = as_frame(prices)
            if days_of(times := frame.index) is None:
                raise SigsymError("times is missing. Give it, or prices with dates as their index.")
            prices = frame.to_numpy(dtype=float)[None]
        index = as_index(times)
        values, dates = checked_grid(prices, times if index is None else years_of(index))
        rates = {"rate": rate, "dividend": dividend}
        self.__dict__ = self.trusted(
            over_first(values),
            dates - dates[0],
            0.0 if rate is None else checks.number("rate", rate),
            checked_yields(dividend, values[0, 0].size),
            tickers=tickers,
            unstated=tuple(name for name, x in rates.items() if x is None),
            spots=values[:, 0].reshape(len(values), -1).copy(),
            weights=None if weights is None else checked_weights(weights, len(values)),
            instruments=None
            if instruments is None
            else checked_instruments(instruments, index, values),
            calendar=None
            if index is None
            else np.tile(days_of(index).to_numpy(), (len(values), 1)),
        ).__dict__
        laid = {
            name: checked_series(name, x, index, values.shape[:2])
            for name, x in named(implied_volatility, series).items()
        }
        self.__dict__ = self.beside(laid).__dict__ if laid else self.__dict__

    @classmethod
    def trusted(
        cls, prices: Floats, times: Floats, rate: float = 0, dividend: Any = 0, **extras: Any
    ) -> "Paths":
        """Paths from arrays that the library made: not checked, copied or normalised."""
        paths = object.__new__(cls)
        paths.assets = prices.shape[2] if prices.ndim == 3 else 1
        paths.prices = prices[:, :, 0] if prices.ndim == 3 and paths.assets == 1 else prices.view()
        paths.times = times.view()
        paths.prices.flags.writeable = paths.times.flags.writeable = False
        paths.rate, paths.dividend = rate, dividend
        paths.__dict__.update(extras)
        paths.instrument_count = 0 if paths.instruments is None else paths.instruments.shape[2]
        return paths

    @classmethod
    def from_history(
        cls,
        history: Any,
        days: int,
        rate: float | None = None,
        dividend: float | Sequence[float] | None = None,
        *,
        implied_volatility: Any = None,
        series: Any = None,
        instruments: Any = None,
    ) -> "Paths":
        """The overlapping windows of `days` rows in a Series, or a DataFrame of several assets.

        The dates per year are inferred from the index. The first 20 returns only set a volatility.
        `implied_volatility`, and each Series in the dict `series`, gives a date its latest value by
        then. Gaps are reported, and a window with no recent value is left out.

        `instruments` names columns of `history` that are not assets, or is a Series or DataFrame
        by date. They are traded, so a window that lacks a value on any date is left out.
        """
        from sigsym.paths.windows import one_path, windows

        beside = named(implied_volatility, series)
        return windows(one_path(history, rate, dividend, beside, instruments), days)

    def split(self, test: float = 0.3) -> tuple["Paths", "Paths"]:
        """Earlier paths to fit on, and the last share `test` to judge on. They share no date."""
        from sigsym.paths.windows import split

        return split(self, test)

    def replace(self, **changes: Any) -> "Paths":
        """The same paths with some of their arrays changed."""
        kept = {name: getattr(self, name) for name in (*_BY_PATH, *_SHARED)}
        kept["unstated"] = tuple(name for name in self.unstated if name not in changes)
        if changes.keys() & {"prices", "times"}:
            kept["draws"] = None
        if changes.get("instruments", 0) is None:
            kept["contracts"] = ()
        if "times" in changes:  # Each new date has what was last known by then.
            known = np.searchsorted(self.times, changes["times"] + 1e-9, side="right") - 1
            kept |= {name: kept[name][:, known] for name in _BY_DATE if kept[name] is not None}
        if self.curve is not None and changes.keys() & {"rate", "dividend"}:
            kept["curve"] = None
        elif self.curve is not None and "times" in changes:
            kept["curve"] = np.array(
                [np.interp(changes["times"], self.times, x) for x in self.curve]
            )
        return self.trusted(**kept | changes)

    def between(self, first: int, last: int) -> "Paths":
        """From the date of one index to that of another. A later start has time 0 and price 1."""
        dates, times = slice(first, last + 1), self.times[first : last + 1] - self.times[first]
        arrays = {name: getattr(self, name) for name in ("prices", *_BY_DATE)}
        cut: dict[str, Any] = {name: x[:, dates] for name, x in arrays.items() if x is not None}
        if first:
            cut["prices"] = cut["prices"] / cut["prices"][:, :1]
        if self.curve is not None:
            cut["curve"] = curve = self.curve[:, dates] - self.curve[:, first, None]
            cut["rate"], cut["dividend"] = (curve[:, -1] / times[-1]).tolist()
        kept = {name: getattr(self, name) for name in (*_BY_PATH, *_SHARED)}
        start = min(max(self.start - first, 0), last - first)
        cut |= {"times": times, "start": start, "draws": None}
        return self.trusted(**kept | cut)

    def beside(self, series: Mapping[str, Floats]) -> "Paths":
        """With those series, each shaped (paths, dates)."""
        if IMPLIED in series:
            if self.assets > 1:
                raise SigsymError(f"{IMPLIED} is for one asset. Pass several among the series.")
            check_implied(series[IMPLIED])
        values = np.stack(list(series.values()), axis=2) if series else None
        return self.replace(names=tuple(series), observations=values)

    @property
    def series(self) -> dict[str, Floats]:
        """Each observed series by name, shaped (paths, dates). An implied volatility is one."""
        values = self.observations
        return (
            {} if values is None else {name: values[:, :, i] for i, name in enumerate(self.names)}
        )

    @property
    def implied_volatility(self) -> Floats | None:
        """As a fraction, shaped (paths, dates). None if the paths have none."""
        return self.series.get(IMPLIED)

    @property
    def dates(self) -> Any:
        """The first date of each path, as a pandas index. None if the paths have no dates."""
        return None if self.calendar is None else pd.DatetimeIndex(self.calendar[:, 0], name="date")

    @staticmethod
    def joined(parts: Sequence["Paths"]) -> "Paths":
        """All the paths of several sets on one grid."""
        names = [name for name in _BY_PATH if getattr(parts[0], name) is not None]
        if any(p.draws is None or p.origin is not parts[0].origin for p in parts):
            names = [name for name in names if name != "draws"]
        return parts[0].replace(
            **{n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
        )

    def __getstate__(self) -> dict[str, Any]:
        """Without the model, which may hold functions that cannot be pickled."""
        lost = {} if self.origin is None else {"origin": str(self.origin), "draws": None}
        return super().__getstate__() | lost | {"_kept": None}

    def __len__(self) -> int:
        return len(self.prices)

    def __getitem__(self, which: Any) -> "Paths":
        """Some of the paths, chosen by an index, a slice or a mask."""
        rows = [which] if isinstance(which, int | np.integer) else which
        arrays = {name: getattr(self, name) for name in _BY_PATH}
        return self.replace(**{name: a[rows] for name, a in arrays.items() if a is not None})

    def __repr__(self) -> str:
        assets = f" of {self.assets} assets" if self.assets > 1 else ""
        count = self.instrument_count
        beside = f" with {count} instrument{'s' * (count > 1)}" if count else ""
        return (
            f"<Paths: {len(self):,}{assets}{beside}, {len(self.times) - 1} steps "
            f"to maturity {self.maturity:g}>"
        )

    def chunk(self, index: int) -> "Paths":
        return self[index * CHUNK : (index + 1) * CHUNK]

    @property
    def maturity(self) -> float:
        """The last of the `times`, in years."""
        return float(self.times[-1])

    @property
    def by_asset(self) -> Floats:
        """The prices shaped (assets, paths, dates), for one asset too."""
        return self.prices[None] if self.assets == 1 else np.moveaxis(self.prices, 2, 0)

    @property
    def interest(self) -> Floats:
        """`∫ rate dt` up to each date. Money paid then is worth `exp(−interest)` at time 0."""
        return self.rate * self.times if self.curve is None else np.array(self.curve[0])

    @property
    def payouts(self) -> Floats:
        """`∫ dividend dt` of each asset up to each date: (assets, dates)."""
        if self.curve is not None:
            return np.tile(self.curve[1], (self.assets, 1))
        return np.outer(np.broadcast_to(self.dividend, self.assets), self.times)

    @property
    def payout(self) -> Floats:
        """`∫ dividend dt` up to each date. A unit of `X` is then `exp(payout)` shares."""
        if isinstance(self.dividend, tuple):
            raise SigsymError(
                "These assets have different dividend yields, so no one payout or carry. Read "
                "paths.payouts, which has a row for each."
            )
        return np.asarray(self.payouts[0])

    @property
    def carry(self) -> Floats:
        """`interest − payout`: the logarithm of each date's forward over the spot."""
        return self.interest - self.payout

    @property
    def rates_ahead(self) -> Floats:
        """The mean rate and dividend yield from each date to maturity: (2, dates)."""
        if self.curve is None or len(self.times) < 2:
            return np.outer([self.rate, self.dividend], np.ones(len(self.times)))
        means = (self.curve[:, -1:] - self.curve[:, :-1]) / self.time_left[:-1]
        return np.hstack([means, means[:, -1:]])

    @cached_property
    def discounted(self) -> Floats:
        """`X = S·exp(−(rate − dividend)·t)`, of which the letters are made. Shaped as `prices`."""
        if self.rate == self.dividend and self.curve is None:
            return self.prices
        factors = np.exp(self.payouts - self.interest)
        return np.asarray(self.prices * (factors[0] if self.assets == 1 else factors.T))

    @property
    def discounted_by_asset(self) -> Floats:
        """`discounted`, shaped (assets, paths, dates), for one asset too."""
        return self.discounted[None] if self.assets == 1 else np.moveaxis(self.discounted, 2, 0)

    @cached_property
    def discounted_instruments(self) -> Floats:
        """Their values times `exp(−interest)`: (instruments, paths, dates), even with none."""
        if self.instruments is None:
            return np.empty((0, *self.prices.shape[:2]))
        return np.multiply(np.moveaxis(self.instruments, 2, 0), np.exp(-self.interest), order="C")

    @cached_property
    def logs(self) -> Floats:
        """`log X`, shaped (assets, paths, dates)."""
        if not self.prices.min() > 0:
            raise SigsymError(
                "Volatilities and deltas need positive prices, and these paths reach "
                f"{self.prices.min():g}. Hedge with signals=(), or use another model."
            )
        return elementary.logs(self.discounted_by_asset)

    @property
    def time_left(self) -> Floats:
        """The years from each date to maturity."""
        return self.maturity - self.times

    @cached_property
    def _remembered(self) -> dict[int, tuple[object, Any]]:
        return {}

    def remember(self, key: object, compute: Callable[[], Result], keep: bool = False) -> Result:
        """`compute()`, worked out once on these paths for all keys that are equal.

        With `keep`, a chunk of a `CachedSource` has it in the next pass too.
        """
        for known, value in [*self._remembered.values(), *(self._kept or {}).values()]:
            if known is key or (type(known) is type(key) and known == key):
                return cast(Result, value)
        if keep and (kept := self._kept) is not None:
            self._kept = None  # What it is made of is not needed again.
            kept[id(key)] = key, (value := compute())
            self._kept = kept
        else:
            self._remembered[id(key)] = key, (value := compute())
        return value

    def channels(self, signals: Sequence[Floats] = ()) -> Floats:
        """The discounted prices and then the signals, as the kernel takes them."""
        return (
            np.stack([*self.discounted_by_asset, *signals]) if signals else self.discounted_by_asset
        )

    @working("Evaluating words")
    def evaluate(self, functionals: Functional | Iterable[Functional]) -> Floats:
        """Each functional on each lead-lag path: (paths, functionals), or (paths,) for one."""
        if not isinstance(functionals, Iterable) or isinstance(functionals, str):
            return self.evaluate([functionals])[:, 0]
        evaluator = Evaluator([as_functional(f) for f in functionals], Alphabet(self.assets))
        limits.check(
            "memory", 8 * evaluator.size * len(self), "The result", "Evaluate it in parts."
        )
        values = np.empty((evaluator.size, len(self)))

        def fill(chunk: Paths, first: int) -> None:
            values[:, first : first + CHUNK] = evaluator(chunk.times, chunk.channels())

        list(self.map(fill, "Evaluating words"))
        return values.T

    @working("Averaging signatures")
    def expected_signature(self, level: int) -> Tensor:
        """The mean of the lead-lag signatures, up to `level`."""
        alphabet = Alphabet(self.assets)
        level = checks.whole("level", level)
        check_dense(alphabet.size, level, cost=4)
        letters = range(1, alphabet.size + 1)
        words = [w for n in range(level + 1) for w in product(letters, repeat=n)]
        evaluator = Evaluator([Functional({w: 1}) for w in words], alphabet)

        def total(chunk: Paths, _: int) -> Floats:
            blocks = (chunk[first : first + 64] for first in range(0, len(chunk), 64))
            sums = np.zeros(len(words))
            for block in blocks:
                sums += evaluator(block.times, block.channels()) @ block.masses
            return sums

        sums = sum(self.map(total, "Averaging signatures"), np.zeros(len(words)))
        ends = np.cumsum([alphabet.size**n for n in range(level)], dtype=int)
        return Tensor(np.split(sums / sums[0], ends), alphabet.size)

    @property
    def masses(self) -> Floats:
        """The weights, or ones where the paths are equally likely."""
        return np.ones(len(self)) if self.weights is None else self.weights
