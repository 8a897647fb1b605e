"""`sigsym derive`."""

from dataclasses import fields
from typing import Annotated, Any

import typer

from sigsym import checks
from sigsym.cli import options as o
from sigsym.cli.console import print_json, refuse_option
from sigsym.cli.options import option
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


def derive(
    payoff: Annotated[str, typer.Argument(metavar="PAYOFF", help="A functional, in quotes.")],
    model: Annotated[str, option(f"One of {', '.join(MODELS)}.", "NAME")] = "black-scholes",
    parameters: o.Parameters = None,
    maturity: Annotated[str, option("In years: a number or a symbol.", "T")] = "T",
    level: o.Level = 0,
    objective: Annotated[
        bool, option("Print the objective, not its optimum.", None, "--objective")
    ] = False,
    as_latex: Annotated[bool, option("Print LaTeX.", None, "--latex")] = False,
    as_json: o.Json = False,
) -> None:
    """Derive the mean-variance hedge of a payoff in closed form.

    A parameter that is given no value stays a symbol.

    \b
    Examples:
      sigsym derive "(1+[2])**2" --model black-scholes --level 0
      sigsym derive "[21]/T" --model bachelier --param sigma=1/5 --level 1
    """
    refuse_option(payoff, "derive")
    checks.one_of("--model", model, MODELS)

    import sympy as sp

    import sigsym as ss

    name, symbolic = MODELS[model]
    kind = getattr(ss, name)
    values = {s: sp.Symbol(s, real=True, positive=s != "rho" or None) for s in symbolic.split()}
    symbols = [*values.values(), sp.Symbol("T", positive=True)]
    for key, text in o.settings(parameters, [field.name for field in fields(kind)]).items():
        values[key] = _scalar(f"--param {key}", text, symbols)
    market = kind(**values).returns() if name == "Heston" else kind(**values)
    expected = market.expected_signature(_scalar("--maturity", maturity, symbols))
    problem = ss.Problem(ss.parse(payoff, symbols), level)

    if objective:
        mean = sp.collect(sp.expand(ss.pair(problem.objective, expected)), problem.unknowns)
        facts: dict[str, Any] = {"objective": str(mean)}
        text, latex = str(mean), sp.latex(mean)
    else:
        hedge = problem.derive(expected)
        strategy = {str(ss.word(w)): str(c) for w, c in hedge.strategy.terms().items()}
        facts = {"capital": str(hedge.capital), "strategy": strategy, "value": str(hedge.value)}
        text, latex = str(hedge), sp.latex(hedge)
    if as_json:
        print_json(facts | {"latex": latex})
    else:
        print(latex if as_latex else text)


def _scalar(flag: str, text: str, symbols: list[Any]) -> Any:
    from sigsym.algebra.parsing import parse

    value = parse(text, symbols)
    if value.degree:
        raise SigsymError(f"{flag} needs a number or a symbol, not the words {value}.")
    return value.coeff(())
