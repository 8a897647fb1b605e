"""Bounds on a price."""

from sigsym.calibration.bounds import Bounds
from sigsym.markup import Html, card, facts, note, number


def bounds(found: Bounds) -> Html:
    return card(
        "Bounds",
        "on the price, in fractions of the spot",
        facts(("Least", number(found.low)), ("Greatest", number(found.high))),
        note(
            "They are over the measures on the prior's paths that fit the quotes, and are not "
            "model-free arbitrage bounds."
        ),
    )
