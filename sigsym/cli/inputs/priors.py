"""The model that `--prior` names."""

from typing import Any

import sigsym
from sigsym.calibration.calibrate import RATES
from sigsym.calibration.model_fit import parameters_of
from sigsym.calibration.quotes import Quote
from sigsym.cli import options
from sigsym.cli.inputs import calibrated, values
from sigsym.errors import SigsymError
from sigsym.models.base import Model

SHORTEST = 21 / 365
"""Earlier expiries are left to the weights, since they drive Heston's parameters to extremes."""


def chosen(
    name: str, parameters: list[str] | None, quotes: list[Quote], **terms: Any
) -> tuple[Model | None, str]:
    """The model, or None for the default, and its description. `terms` go to `calibrate`.

    What `--param` gives is held fixed, and the rest is calibrated if the model allows it.
    """
    if not (kind := values.named("--prior", name, options.PRIORS)):
        if parameters:
            raise SigsymError("--param needs a model. With --quotes, name one with --prior.")
        return None, "two-factor stochastic volatility, fitted to the quotes"
    start = getattr(sigsym, kind)
    names = [each for each in parameters_of(start()) if each not in RATES]
    given = values.parameters(parameters, names)
    if kind in calibrated.MODELS.values() and len(given) < len(names):
        # One expiry says nothing of mean reversion, and a free fit takes it to an extreme.
        is_single = "kappa" in names and len({quote.maturity for quote in quotes}) == 1
        fixed = [*given, *["kappa"] * (is_single and len(given) + 1 < len(names))]
        terms |= {"fixed": fixed, "shortest": min(SHORTEST, terms["horizon"] / 4)}
        fit = calibrated.calibrated("--prior", name, parameters, quotes, **terms)
        model, source = fit.model, f"calibrated to {100 * fit.rmse:.2f} volatility points"
    else:
        model = start(**{key: values.number(f"--param {key}=", x) for key, x in given.items()})
        source = "not calibrated"
    shown = (f"{key}={x:.3g}" for key, x in parameters_of(model).items() if key not in RATES)
    return model, f"{kind}({', '.join(shown)}), {source}"
