"""A ticket as a file."""

import os
from pathlib import Path
from typing import Any

from sigsym.errors import SigsymError
from sigsym.files.disk import atomically

_FORMULA_STARTS = tuple("=+-@\t\r")


def check_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".csv", ".txt", ""):
        raise SigsymError(
            f"A ticket is written as CSV, and {path} is named otherwise. End it in .csv."
        )


def write_ticket(ticket: Any, path: str | os.PathLike[str]) -> None:
    """As CSV. Text that a spreadsheet would run as a formula begins with an apostrophe."""
    names = ["'" * x.lstrip(" ").startswith(_FORMULA_STARTS) + x for x in ticket["type"]]
    with atomically(path) as draft:
        ticket.assign(type=names).to_csv(draft, index=False, compression=None)
