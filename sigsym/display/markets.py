"""Models, their expected signatures, and sample paths."""

import inspect
from typing import Any

import numpy as np

from sigsym.algebra.scalars import is_scalar
from sigsym.display.mathematics import formula, scalar, word
from sigsym.expectations.signature import ExpectedSignature
from sigsym.markup import Html, card, code, counted, facts, joined, lines, note, number
from sigsym.models.base import Model, Simulation
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.given import shown
from sigsym.paths.paths import Paths
from sigsym.paths.source import Source

UNITS = "Time is in years. Rates and volatilities are yearly fractions: 20% is 0.2."


def model(law: Model) -> Html:
    rows = [(name, _value(x)) for name, x in law._parameters().items() if x is not None]
    return card(type(law).__name__, _summary(law), facts(*rows[:20]), note(UNITS))


def expected_signature(expected: ExpectedSignature) -> Html:
    steps, alphabet = expected.steps, Alphabet(len(expected.start))
    lag, lead = (
        joined((word((a,)) for a in letters[:8]), " ") for letters in (alphabet.lag, alphabet.lead)
    )
    prices = "the prices" if alphabet.assets > 1 else "the price"
    return card(
        "ExpectedSignature",
        "exact, for words of any length",
        facts(
            ("Model", code(expected.model)),
            ("Maturity in years", _value(expected.maturity)),
            ("Steps", "the limit of fine grids" if steps is None else _value(steps)),
            ("Letters", joined([lag, f" time and {prices},\u2002", lead, " their leads"])),
        ),
        note("pair(f, E) is the mean of a functional f."),
    )


def paths(sample: Paths) -> Html:
    last, dates = sample.prices[:, -1], sample.calendar
    stated = [name for name in ("rate", "dividend") if name not in sample.unstated]
    rates = (f"{name} {shown(getattr(sample, name))}" for name in stated)
    masses = sample.masses
    effective = f"as good as {masses.sum() ** 2 / (masses @ masses):,.0f} equally likely paths"
    days = () if dates is None else np.datetime_as_string([dates[0, 0], dates[-1, -1]], "D")
    return card(
        "Paths",
        _grid(sample),
        facts(
            ("Assets", ", ".join(sample.tickers)),
            ("Last price", f"{number(last.min(), '.4g')} to {number(last.max(), '.4g')}"),
            ("Dates", " to ".join(days)),
            ("Windows", "overlap, so they are not independent" * bool(sample.overlap)),
            ("Weights", effective * (sample.weights is not None)),
            ("Yearly rates", ", ".join(rates)),
            ("Series", lines(sample.names)),
        ),
        note("Prices are fractions of each path's first." * (sample.spots is not None)),
    )


def simulation(stream: Simulation) -> Html:
    return card(
        "Simulation",
        _grid(stream),
        facts(("Model", code(stream.model)), ("Seed", str(stream.seed))),
        note("The paths are drawn a chunk at a time, whenever they are needed."),
    )


def _grid(source: Source) -> str:
    count, years = source.instrument_count, float(source.times[-1])
    return (
        counted(len(source), "path")
        + f" of {source.assets} assets" * (source.assets > 1)
        + f" with {counted(count, 'instrument')}" * bool(count)
        + f", {counted(len(source.times) - 1, 'step')} over {years:.4g} year{'s' * (years != 1)}"
    )


def _summary(law: Model) -> str:
    """The first line of its class's own docstring, which for ours is the equation."""
    first = inspect.cleandoc(type(law).__doc__ or "").partition("\n")[0]
    return "" if first.startswith(f"{type(law).__name__}(") else first.replace("`", "")


def _value(x: Any) -> Any:
    if hasattr(x, "shape") and np.size(x) > 20:
        return counted(int(np.size(x)), "value")
    return formula(scalar(x)) if is_scalar(x) and not isinstance(x, bool) else code(x)
