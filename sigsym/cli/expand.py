"""`sigsym expand`."""

import re
from typing import Annotated

import typer

from sigsym.cli.console import print_json
from sigsym.errors import SigsymError


def expand(
    expression: Annotated[
        str, typer.Argument(metavar="EXPR", help="Words and coefficients, in quotes.")
    ],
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
    """
    if re.fullmatch(r"--[A-Za-z][\w-]*", expression):
        raise SigsymError(f"No such option: {expression}. See 'sigsym expand --help'.")

    from sigsym.algebra.functional import word
    from sigsym.algebra.parsing import parse
    from sigsym.algebra.printing import latex

    functional = parse(expression)
    if as_json:
        # Coefficients are text, because a JSON number holds neither 1/3 nor a symbol.
        terms = {str(word(*letters)): str(value) for letters, value in functional.terms().items()}
        print_json({"expression": str(functional), "latex": latex(functional), "terms": terms})
    else:
        print(latex(functional) if as_latex else functional)
