"""The files of `--history` and `--implied-volatility`."""

from types import SimpleNamespace
from typing import Any, NamedTuple

from sigsym.cli.console import Lines
from sigsym.files.histories.history import read_history
from sigsym.files.tables.cells import plain
from sigsym.paths.dated import IMPLIED

PER_CENT = 3.0
"""Volatilities that are usually above this are in per cent."""


class Implied(NamedTuple):
    series: dict[str, Any]
    """As `paths.dated.named` gives it: empty, or the volatility as fractions."""
    lines: Lines
    facts: dict[str, Any]


def implied(asked: SimpleNamespace) -> Implied:
    if (file := asked.implied_volatility) is None:
        return Implied({}, [], {})
    found = read_history(file, dayfirst=asked.day_first, decimal=asked.decimal, splits=False)
    unit, factor = ("per cent", 0.01) if found.median() > PER_CENT else ("fractions", 1)
    usual = found.median() * factor
    text = f"{plain(file.name)}, column {found.name}, taken as {unit}: usually {usual:.1%}"
    facts = {"implied_volatility": {"column": found.name, "unit": unit}}
    return Implied({IMPLIED: found * factor}, [("Implied", text)], facts)


class Prices(NamedTuple):
    frame: Any
    lines: Lines
    facts: dict[str, Any]


def prices(asked: SimpleNamespace) -> Prices:
    frame = read_history(
        asked.history,
        asked.column or [None],
        start=asked.first_date,
        end=asked.last_date,
        dayfirst=asked.day_first,
        decimal=asked.decimal,
    )
    per_year, notes, names = frame.attrs["dates_per_year"], frame.attrs["notes"], list(frame)
    first, last = map(label, frame.index[[0, -1]])
    source = (
        f"{plain(asked.history.name)}, column{'s' * (len(names) > 1)} {', '.join(names)}, "
        f"{len(frame):,} rows, {first} to {last}, {per_year} a year"
    )
    facts = {
        "column": names if len(names) > 1 else names[0],
        "rows": len(frame),
        "from": first,
        "to": last,
        "dates_per_year": per_year,
        "notes": notes,
    }
    return Prices(
        frame, [("Market", source), *(("", note) for note in notes[1:])], {"history": facts}
    )


def label(date: Any) -> str:
    return str(date.date()) if hasattr(date, "date") else f"row {date + 1}"
