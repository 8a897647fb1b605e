"""From what was typed for an option to its value, or to a refusal that names the option."""

import math
from types import SimpleNamespace
from typing import Any

from sigsym import checks, limits
from sigsym.cli.declaring import flag_of
from sigsym.errors import SigsymError


def named(flag: str, name: str, choices: dict[str, str]) -> str:
    """The class that a name on the command line stands for."""
    if name not in choices:
        raise SigsymError(f"{flag} must be one of {', '.join(choices)}, not {name!r}.")
    return choices[name]


def refuse_beside(asked: SimpleNamespace, chosen: str, *names: str) -> None:
    """An option that would be ignored is a mistake."""
    for name in names:
        if (value := getattr(asked, name)) is not None and value is not False:
            raise SigsymError(f"{flag_of(name)} does not apply to {chosen}. Leave it out.")


def number(flag: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SigsymError(f"{flag} needs a number, not {text!r}.")
    return value


def numbers(flag: str, text: str) -> list[float]:
    return [number(flag, part) for part in text.split(",")]


def each(flag: str, text: str) -> float | list[float]:
    """One number for all the assets, or a list with one for each."""
    return numbers(flag, text) if "," in text else number(flag, text)


def parameters(given: list[str] | None, names: list[str]) -> dict[str, str]:
    """The text of each `--param NAME=VALUE`, by name."""
    pairs = [entry.partition("=")[::2] for entry in given or ()]
    for name, _ in pairs:
        checks.one_of("--param", name, names)
        if sum(name == other for other, _ in pairs) > 1:
            raise SigsymError(f"--param {name} is given twice. Keep one.")
    return dict(pairs)


def spot(asked: SimpleNamespace) -> float:
    return 1.0 if asked.spot is None else checks.number("--spot", asked.spot, above=0)


def path_count(asked: SimpleNamespace) -> int:
    return checks.whole("--paths", 100_000 if asked.paths is None else asked.paths, least=2)


def check_sizes(level: int | None, paths: float | None) -> None:
    """Refuse what is too large at once, before the numerical libraries are loaded."""
    limits.check_level(level or 0)
    limits.check("paths", paths or 0, "--paths", f"{limits.most('paths'):,.0f} would fit.")


def dividend(asked: SimpleNamespace) -> Any:
    """The yield of `--dividend`, a list of them, or None."""
    return None if asked.dividend is None else each("--dividend", asked.dividend)
