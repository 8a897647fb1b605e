"""`sigsym expand`."""

from types import SimpleNamespace

from sigsym.cli import options as o
from sigsym.cli.console import print_json, refuse_option
from sigsym.cli.declaring import Argument, Option, switch, takes
from sigsym.errors import SigsymError


@takes(
    Argument("expression", str, "Words and coefficients, in quotes.", "EXPR"),
    switch("integral", "Write it as iterated Itô integrals."),
    Option("assets", int, "For --integral. By default, the least that holds the letters.", "N"),
    o.LATEX,
    switch("json", "Print the text, the LaTeX and the terms as JSON."),
)
def expand(asked: SimpleNamespace) -> None:
    """Multiply out an expression in words, exactly.

    A word is a list of letters in brackets, such as [12]. Between words, * is the shuffle
    product, @ is concatenation and ** is a shuffle power. Coefficients may hold symbols.

    \b
    Examples:
      sigsym expand "[12]*[34]"
      sigsym expand "(a + [2])**2 @ [4]" --latex
      sigsym expand "[42] - [24]" --integral
    """
    refuse_option(asked.expression, "expand")
    if asked.assets is not None and not asked.integral:
        raise SigsymError("--assets says how --integral reads the letters. Add --integral.")

    from sigsym.algebra.functional import word
    from sigsym.algebra.printing import latex
    from sigsym.identities.integrals import as_integral
    from sigsym.identities.reading import parse

    functional = parse(asked.expression)
    integrals = as_integral(functional, asked.assets) if asked.integral else None
    if asked.json:
        # Coefficients are text, because a JSON number holds neither 1/3 nor a symbol.
        terms = {str(word(*letters)): str(value) for letters, value in functional.terms().items()}
        data = {"expression": str(functional), "latex": latex(functional), "terms": terms}
        if integrals is not None:
            data |= {"integral": str(integrals), "integral_latex": integrals.latex()}
        print_json(data)
    elif integrals is not None:
        print(integrals.latex() if asked.latex else integrals)
    else:
        print(latex(functional) if asked.latex else functional)
