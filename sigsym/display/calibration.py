"""Models that were fitted to quotes."""

from sigsym.calibration.model_fit import (
    ERROR_TITLES,
    ModelFit,
    by_expiry,
    error_cells,
    parameters_of,
    summary,
)
from sigsym.markup import Html, card, facts, note, number, table


def model_fit(fit: ModelFit) -> Html:
    parameters = parameters_of(fit.model).items()
    return card(
        f"Calibrated {type(fit.model).__name__}",
        summary(fit),
        facts(*((name, number(value, ".4g")) for name, value in parameters)),
        table(ERROR_TITLES, [error_cells(row) for row in by_expiry(fit)]),
        note(
            "Errors are fitted less quoted, in points of implied volatility, by calendar days to "
            "expiry. to_frame() has every quote."
        ),
    )
