"""`sigsym expand`."""

from typing import Annotated

import typer

from sigsym.cli.console import print_json, refuse_option
from sigsym.errors import SigsymError


def expand(
    expression: Annotated[
        str, typer.Argument(metavar="EXPR", help="Words and coefficients, in quotes.")
    ],
    integral: Annotated[
        bool, typer.Option("--integral", help="Write it as iterated Itô integrals.")
    ] = False,
    assets: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="For --integral. By default, the least that holds the letters."
        ),
    ] = None,
    as_latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the text, the LaTeX and the terms as JSON.")
    ] = False,
) -> None:
    """Multiply out an expression in words, exactly.

    A word is a list of letters in brackets, such as [12]. Between words, * is the shuffle
    product, @ is concatenation and ** is a shuffle power. Coefficients may hold symbols.

    \b
    Examples:
      sigsym expand "[12]*[34]"
      sigsym expand "(a + [2])**2 @ [4]" --latex
      sigsym expand "[42] - [24]" --integral
    """
    refuse_option(expression, "expand")
    if assets is not None and not integral:
        raise SigsymError("--assets says how --integral reads the letters. Add --integral.")

    from sigsym.algebra.functional import word
    from sigsym.algebra.parsing import parse
    from sigsym.algebra.printing import latex
    from sigsym.identities.integrals import as_integral

    functional = parse(expression)
    integrals = as_integral(functional, assets) if integral else None
    if as_json:
        # Coefficients are text, because a JSON number holds neither 1/3 nor a symbol.
        terms = {str(word(*letters)): str(value) for letters, value in functional.terms().items()}
        data = {"expression": str(functional), "latex": latex(functional), "terms": terms}
        if integrals is not None:
            data |= {"integral": str(integrals), "integral_latex": integrals.latex()}
        print_json(data)
    elif integrals is not None:
        print(integrals.latex() if as_latex else integrals)
    else:
        print(latex(functional) if as_latex else functional)
