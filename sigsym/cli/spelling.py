"""Mathematics for a terminal or a file whose encoding lacks its signs."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNS = {
    "∫": "int",
    "Σ": "sum",
    "Δ": "d",
    "⟨": "<",
    "⟩": ">",
    "−": "-",
    "–": "-",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
}


def _spelt(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    name = unicodedata.name(character, "").split()
    if name[:3] == ["GREEK", "SMALL", "LETTER"]:
        return name[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = re.sub("(?<=[∫Σ])(?=[∫Σ])", " ", error.object[error.start : error.end])
    return "".join(map(_spelt, text)), error.end


@contextmanager
def spelling_out() -> Iterator[None]:
    """While the block runs, what the standard streams cannot encode is written in ASCII."""
    codecs.register_error("sigsym.spell", _spell)
    streams = {s: s.errors for s in (sys.stdout, sys.stderr) if isinstance(s, io.TextIOWrapper)}
    for stream in streams:
        stream.reconfigure(errors="sigsym.spell")
    try:
        yield
    finally:
        for stream, errors in streams.items():
            stream.reconfigure(errors=errors)
