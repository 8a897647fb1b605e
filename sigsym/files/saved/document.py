"""Hedges on disk, as versioned JSON under a checksum."""

import hashlib
import json
import os
from collections.abc import Mapping
from typing import Any

from sigsym.errors import SigsymError, warn
from sigsym.files.disk import atomically, read_bytes
from sigsym.files.saved.reader import Reader
from sigsym.files.saved.values import expect
from sigsym.files.saved.writer import Writer
from sigsym.hedging.hedge import Hedge

FORMAT, VERSION = "sigsym hedge", 5
_WIDTH = 100


def save(hedge: Hedge, path: str | os.PathLike[str]) -> None:
    """Write the hedge, whole or not at all."""
    writer = Writer()
    try:
        body = writer.hedge(hedge) | {"frictionless": writer.nested}
        # What cannot be read back must be refused today, while the hedge is still in memory.
        _read(body, Reader({}))
    except SigsymError as error:
        raise SigsymError(
            f"This hedge cannot be saved: {error} Put numbers in place of that part."
        ) from None
    document = {"format": FORMAT, "version": VERSION} | body
    with atomically(path) as draft:
        text = _laid_out(document | {"checksum": checksum(document)})
        draft.write_text(text + "\n", encoding="utf-8")
    if writer.own:
        listed = ", ".join(f"the {role} {name!r}" for name, (role, _) in writer.own.items())
        entries = ", ".join(f"{name!r}: ..." for name in writer.own)
        warn(
            f"{path} names your own Python and does not hold it: {listed}. Hand it back with "
            f"load(path, functions={{{entries}}}). Without it, whatever needs it is refused."
        )


def load(path: str | os.PathLike[str], *, functions: Mapping[str, Any] | None = None) -> Hedge:
    """The hedge that `Hedge.save` wrote. Nothing in the file is run.

    Args:
        path: The file.
        functions: Your own functions, and objects of your own classes, under the names that `save`
            warned of. Without one the hedge still loads, and refuses whatever needs it.

    >>> import pathlib, tempfile
    >>> from sigsym import BlackScholes, Paths, Problem, word
    >>> hedge = Problem(3 * word("2"), level=0).solve(BlackScholes(0.2).expected_signature(1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hedge.save(file := pathlib.Path(folder, "hedge.json"))
    ...     loaded = load(file)
    >>> loaded.position(Paths([100, 104], times=[0, 0.5])).round(6)
    array([3.])
    """
    if not isinstance(functions, Mapping | None):
        raise SigsymError(f"functions must be a dict such as {{'payoff': f}}, not {functions!r}.")
    document = _document(path)
    reader = Reader(functions or {}, document["version"])
    try:
        if document.pop("checksum", None) != checksum(document):
            raise SigsymError("its checksum does not match, so it has changed since it was saved.")
        hedge = _read({k: v for k, v in document.items() if k not in ("format", "version")}, reader)
    except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
        raise _damaged(path, error, reader.place) from None
    for name, own in reader.functions.items():
        if name not in reader.needs:
            needs = ", ".join(map(repr, reader.needs)) or "none"
            raise SigsymError(f"{path} needs no function {name!r}. It needs {needs}.")
        base = reader.needs[name]
        if not (isinstance(own, base) if base else callable(own)):
            wanted = f"the {base.__name__} object that was saved" if base else "a function"
            raise SigsymError(f"functions[{name!r}] must be {wanted}, not {own!r}.")
    return hedge


def checksum(document: dict[str, Any]) -> str:
    """Of the content, so that spacing, line endings and the order of keys do not count."""
    text = json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def _read(body: dict[str, Any], reader: Reader) -> Hedge:
    reader.place.append("frictionless")
    for nested in expect(body.get("frictionless"), "a list", list):
        reader.nested.append(reader.hedge(nested))
    reader.place.pop()
    return reader.hedge({key: value for key, value in body.items() if key != "frictionless"})


def _document(path: str | os.PathLike[str]) -> dict[str, Any]:
    content = read_bytes(path, str(path))
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        if content.lstrip()[:1] in (b"{", b""):
            raise _damaged(path, error, []) from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SigsymError(f"{path} is not a saved hedge. Make one with sigsym hedge --save.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(path, SigsymError("it has no version number."), [])
    if version > VERSION:
        raise SigsymError(
            f"{path} was saved by a later sigsym, in format version {version}, and this one reads "
            f"up to version {VERSION}. Upgrade sigsym."
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise SigsymError("a key appears twice.")
    return record


def _damaged(path: object, error: Exception, place: list[str]) -> SigsymError:
    if isinstance(error, SigsymError):
        fault = str(error)
    elif isinstance(error, json.JSONDecodeError):
        fault = f"its JSON breaks off or goes wrong at line {error.lineno}."
    elif isinstance(error, RecursionError):
        fault = "it is nested too deeply."
    else:
        fault = "it holds a value that no hedge has."
    where = f" at {'.'.join(place[:8])}" if place else ""
    return SigsymError(f"{path} is damaged{where}: {fault} Restore it, or save the hedge again.")


def _laid_out(data: Any, indent: str = "") -> str:
    """JSON with an entry a line, but a list of numbers, or anything short, on one line."""
    line, inner = json.dumps(data, allow_nan=False), indent + "  "
    if len(inner + line) <= _WIDTH - 20:
        return line
    if isinstance(data, dict):
        rows = (f"{inner}{json.dumps(key)}: {_laid_out(x, inner)}" for key, x in data.items())
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(data, list) and any(isinstance(x, list | dict) for x in data):
        return "[\n" + ",\n".join(inner + _laid_out(x, inner) for x in data) + f"\n{indent}]"
    return line
