"""`sigsym derive`."""

from dataclasses import fields
from types import SimpleNamespace
from typing import Any

from sigsym import checks
from sigsym.cli import options as o
from sigsym.cli.console import print_json, refuse_option
from sigsym.cli.declaring import Argument, Option, switch, takes
from sigsym.cli.inputs import values
from sigsym.errors import SigsymError

# Each model's class, and the parameters that are symbols unless they are given values.
MODELS = {
    "black-scholes": ("BlackScholes", "sigma"),
    "bachelier": ("Bachelier", "sigma"),
    "ornstein-uhlenbeck": ("OrnsteinUhlenbeck", "kappa theta sigma"),
    "cir": ("CIR", "kappa theta sigma"),
    "jacobi": ("Jacobi", "kappa theta sigma"),
    "heston-returns": ("Heston", "v0 kappa theta xi rho"),
}


@takes(
    Argument("payoff", str, "A functional, in quotes.", "PAYOFF"),
    Option("model", str, f"One of {', '.join(MODELS)}.", "NAME", "black-scholes"),
    o.PARAMETERS,
    Option("maturity", str, "In years: a number or a symbol.", "T", "T"),
    Option("level", int, "The length of the longest word in the strategy.", "N", 0),
    switch("objective", "Print the objective, not its optimum."),
    o.LATEX,
    o.JSON,
)
def derive(asked: SimpleNamespace) -> None:
    """Derive the mean-variance hedge of a payoff in closed form.

    A parameter that is given no value stays a symbol.

    \b
    Examples:
      sigsym derive "(1+[2])**2" --model black-scholes --level 0
      sigsym derive "[21]/T" --model bachelier --param sigma=1/5 --level 1
    """
    refuse_option(asked.payoff, "derive")
    checks.one_of("--model", asked.model, MODELS)

    import sympy as sp

    import sigsym as ss

    name, symbolic = MODELS[asked.model]
    kind = getattr(ss, name)
    terms = {s: sp.Symbol(s, real=True, positive=s != "rho" or None) for s in symbolic.split()}
    symbols = [*terms.values(), sp.Symbol("T", positive=True)]
    for key, text in values.parameters(
        asked.parameters, [field.name for field in fields(kind)]
    ).items():
        terms[key] = _scalar(f"--param {key}", text, symbols)
    market = kind(**terms).returns() if name == "Heston" else kind(**terms)
    expected = market.expected_signature(_scalar("--maturity", asked.maturity, symbols))
    problem = ss.Problem(ss.parse(asked.payoff, symbols), asked.level)

    if asked.objective:
        mean = sp.collect(sp.expand(ss.pair(problem.objective, expected)), problem.unknowns)
        facts: dict[str, Any] = {"objective": str(mean)}
        text, latex = str(mean), sp.latex(mean)
    else:
        hedge = problem.derive(expected)
        strategy = {str(ss.word(w)): str(c) for w, c in hedge.strategy.terms().items()}
        facts = {"capital": str(hedge.capital), "strategy": strategy, "value": str(hedge.value)}
        text, latex = str(hedge), sp.latex(hedge)
    if asked.json:
        print_json(facts | {"latex": latex})
    else:
        print(latex if asked.latex else text)


def _scalar(flag: str, text: str, symbols: list[Any]) -> Any:
    from sigsym.algebra.parsing import parse

    value = parse(text, symbols)
    if value.degree:
        raise SigsymError(f"{flag} needs a number or a symbol, not the words {value}.")
    return value.coeff(())
