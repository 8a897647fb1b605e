"""The model that a name on the command line stands for, calibrated to quotes."""

from collections.abc import Iterable
from typing import Any

import sigsym
from sigsym.calibration.calibrate import RATES
from sigsym.calibration.model_fit import ModelFit, parameters_of
from sigsym.calibration.quotes import Quote
from sigsym.cli import options
from sigsym.cli.inputs import values

MODELS = {name: options.MODELS[name] for name in ("heston", "black-scholes", "merton", "kou")}


def calibrated(
    flag: str, name: str, parameters: list[str] | None, quotes: Iterable[Quote], **terms: Any
) -> ModelFit:
    """`name` was given to `flag`, and `parameters` to `--param`. `terms` go to `calibrate`."""
    kind = getattr(sigsym, values.named(flag, name, MODELS))
    names = [each for each in parameters_of(kind()) if each not in RATES]
    given = values.parameters(parameters, names)
    start = kind(**{key: values.number(f"--param {key}=", text) for key, text in given.items()})
    return sigsym.calibrate(start, quotes, **terms)
