"""`sigsym verify`."""

import json
import re
from types import SimpleNamespace
from typing import Any

import typer

from sigsym.cli import options as o
from sigsym.cli.console import print_json, refuse_option
from sigsym.cli.declaring import Argument, Option, switch, takes
from sigsym.errors import SigsymError

REFUTED = 1


@takes(
    Argument("identity", str, "Two expressions in words, in quotes.", "'LHS == RHS'"),
    Option("on", str, "paths, grids, semimartingales or brownian.", "SETTING", "paths"),
    Option("maturity", str, "Compare the sides only at this time: a number or a symbol.", "T"),
    Option("assets", int, "How many assets. By default, the least that holds the letters.", "N"),
    o.LATEX,
    switch("json", "Print the verdict as JSON."),
)
def verify(asked: SimpleNamespace) -> None:
    """Prove or refute an identity between words.

    It is decided for all paths, for lead-lag paths on every grid, for continuous semimartingales
    or for Brownian motion. The exit code is 0 if it is proved, 1 if refuted and 2 for bad input.

    \b
    Examples:
      sigsym verify "[1]*[2] == [12] + [21]"
      sigsym verify "[12] == [14]" --on semimartingales
      sigsym verify "[2]**2 == 2*ito([2], [2]) + T" --on brownian --maturity T
    """
    identity, on = asked.identity, asked.on
    refuse_option(identity, "verify")
    sides = re.split("==?", identity)
    if len(sides) != 2 or not all(map(str.strip, sides)) or re.search("[!<>]=", identity):
        raise SigsymError('An identity has two sides with == between, as in "[12] == [14]".')

    from sigsym.identities.verify import verify as decide

    verdict = decide(sides[0].strip(), sides[1].strip(), on, asked.assets, maturity=asked.maturity)
    if asked.json:
        example: Any = verdict.counterexample
        if example is not None:
            grid, example = on == "grids", json.loads(json.dumps(example, default=str))
            example = {"prices": example[0], "times": example[1]} if grid else {"points": example}
        print_json(
            {
                "proved": verdict.proved,
                "on": on,
                "lhs": str(verdict.lhs),
                "rhs": str(verdict.rhs),
                "letters": verdict.letters,
                "difference": str(verdict.difference),
                "counterexample": example,
                "substitution": {str(s): str(x) for s, x in verdict.substitution.items()},
                "gap": None if verdict.gap is None else str(verdict.gap),
                "latex": verdict.latex(),
            }
        )
    else:
        print(verdict.latex() if asked.latex else verdict)
    if not verdict:
        raise typer.Exit(REFUTED)
