"""`sigsym derive`."""

import math
from dataclasses import fields
from functools import partial
from types import SimpleNamespace
from typing import Any

from sigsym import checks
from sigsym.cli import options as o
from sigsym.cli.console import print_json, refuse_option
from sigsym.cli.declaring import Argument, Option, switch, takes
from sigsym.cli.inputs import values
from sigsym.errors import SigsymError, warn

# Each model's class, and the parameters that are symbols unless they are given values.
MODELS = {
    "black-scholes": ("BlackScholes", "sigma"),
    "bachelier": ("Bachelier", "sigma"),
    "ornstein-uhlenbeck": ("OrnsteinUhlenbeck", "kappa theta sigma"),
    "cir": ("CIR", "kappa theta sigma"),
    "jacobi": ("Jacobi", "kappa theta sigma"),
    "merton": ("Merton", "sigma intensity jump_mean jump_std"),
    "kou": ("Kou", "sigma intensity up_probability up_mean down_mean"),
    "heston": ("Heston", ""),
    "heston-returns": ("Heston", "v0 kappa theta xi rho"),
}
SIGNED = "rho", "jump_mean"


@takes(
    Argument("payoff", str, "A functional, in quotes.", "PAYOFF"),
    Option("model", str, f"One of {', '.join(MODELS)}.", "NAME", "black-scholes"),
    o.PARAMETERS,
    Option("maturity", str, "In years: a number or a symbol.", "T", "T"),
    Option(
        "steps",
        str | None,
        "Trade on this many dates: a number or a symbol. Default: the limit.",
        "N",
        None,
    ),
    Option(
        "level",
        str,
        "The length of the longest word in the strategy, or inf for the best of all strategies.",
        "N",
        "0",
    ),
    Option(
        "series",
        str | None,
        "Expand in a symbol, to the powers below an order: T:3, or 1/N:2.",
        "X:ORDER",
        None,
    ),
    switch("objective", "Print the objective, not its optimum."),
    o.LATEX,
    o.JSON,
)
def derive(asked: SimpleNamespace) -> None:
    """Derive the mean-variance hedge of a payoff in closed form.

    A parameter that is given no value stays a symbol. Heston's price has no formulas, so
    heston takes its usual values and a year, and prints numbers.

    \b
    Examples:
      sigsym derive "(1+[2])**2" --model black-scholes --level 0
      sigsym derive "[21]/T" --model bachelier --param sigma=1/5 --level 1
      sigsym derive "(1+[2])**2" --model merton --steps N --level 0
      sigsym derive "(1+[2])**2" --level 3 --series T:3
      sigsym derive "(1+[2])**2" --model merton --level inf
    """
    refuse_option(asked.payoff, "derive")
    checks.one_of("--model", asked.model, MODELS)

    is_unbounded = asked.level.lower() in ("inf", "infinity", "oo")
    level: Any = (
        math.inf if is_unbounded else checks.whole("--level", values.number("--level", asked.level))
    )

    import sympy as sp

    import sigsym as ss
    from sigsym.hedging.formulas import as_latex, as_text
    from sigsym.hedging.hedge import layout_of

    name, symbolic = MODELS[asked.model]
    kind = getattr(ss, name)
    terms = {s: sp.Symbol(s, real=True, positive=s not in SIGNED or None) for s in symbolic.split()}
    symbols = [
        *terms.values(),
        sp.Symbol("T", positive=True),
        sp.Symbol("N", positive=True, integer=True),
    ]
    known = [field.name for field in fields(kind)]
    for key, text in values.parameters(asked.parameters, known).items():
        terms[key] = _scalar(f"--param {key}", text, symbols)
    if terms.get("rate", 0) != 0 or terms.get("dividend", 0) != 0:
        warn(
            "The payoff is in the money of time 0, and 1+[2] is the discounted price X, not S. "
            "For a payoff on S, put in S = X*exp((rate - dividend)*T), and multiply it all by "
            "exp(-rate*T)."
        )
    market = kind(**terms).returns() if asked.model == "heston-returns" else kind(**terms)
    in_numbers = asked.model == "heston"
    maturity = (
        1
        if in_numbers and asked.maturity == "T"
        else _scalar("--maturity", asked.maturity, symbols)
    )
    steps = None if asked.steps is None else _scalar("--steps", asked.steps, symbols)
    expected = market.expected_signature(maturity, steps)
    problem = ss.Problem(ss.parse(asked.payoff, symbols), level)
    if asked.objective and level == math.inf:
        raise SigsymError(
            "With --level inf there are no coefficients, so no objective in them. Drop one."
        )
    if asked.series is not None and (asked.objective or in_numbers):
        other = "--objective" if asked.objective else "--model heston"
        raise SigsymError(f"--series expands a hedge's formulas, and {other} gives none. Drop one.")

    if asked.objective:
        mean = sp.collect(problem.program.formula(expected), problem.unknowns)
        facts: dict[str, Any] = {"objective": str(mean)}
        as_plain, latex = partial(str, mean), partial(sp.latex, mean)
    else:
        hedge = problem.solve(expected) if in_numbers else problem.derive(expected)
        if asked.series is not None:
            hedge = hedge.series(*_expansion(asked.series, symbols, expected))
        facts = _facts(hedge) if asked.json else {}
        as_plain, latex = partial(as_text, layout := layout_of(hedge)), partial(as_latex, layout)
    if asked.json:
        print_json(facts | {"latex": latex()})
    else:
        print(latex() if asked.latex else as_plain())


def _facts(hedge: Any) -> dict[str, Any]:
    from sigsym.algebra.functional import word

    strategy = {str(word(w)): str(c) for w, c in hedge.strategy.terms().items()}
    return {"capital": str(hedge.capital), "strategy": strategy, "value": str(hedge.value)}


def _expansion(text: str, symbols: list[Any], expected: Any) -> tuple[Any, int]:
    """A bare order is for one over the steps if they are a symbol, and otherwise the maturity."""
    variable, _, order = text.replace(",", ":").rpartition(":")
    if not variable and not order.isdecimal():
        variable, order = order, "3"
    if not order.isdecimal():
        raise SigsymError(f"--series needs a symbol and an order, such as T:3, not {text!r}.")
    if variable:
        return _scalar("--series", variable, symbols), int(order)
    counts_steps = getattr(expected.steps, "free_symbols", None)
    return 1 / expected.steps if counts_steps else expected.maturity, int(order)


def _scalar(flag: str, text: str, symbols: list[Any]) -> Any:
    from sigsym.identities.reading import parse

    value = parse(text, symbols)
    if value.degree:
        raise SigsymError(f"{flag} needs a number or a symbol, not the words {value}.")
    return value.coeff(())
