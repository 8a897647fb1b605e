"""Reading a file of bounded size, and writing one whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sigsym import limits
from sigsym.errors import SigsymError


def resolved(path: str | os.PathLike[str]) -> Path:
    """The file that a name stands for, when it is read or written."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def read_bytes(path: str | os.PathLike[str], name: str) -> bytes:
    """The whole file, which a refusal calls `name`."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise SigsymError(f"Give the name of a file to read, not {path!r:.60}.")
    if os.path.isdir(path := os.path.expanduser(path)):
        raise SigsymError(f"Cannot read {name}: it is a folder. Name a file in it.")
    data = bytearray()
    try:
        with open(path, "rb") as file:
            limits.check("file_bytes", os.fstat(file.fileno()).st_size, name)
            while block := file.read(1 << 20):  # A pipe or a device has no size to ask for.
                data += block
                limits.check("file_bytes", len(data), name)
    except OSError as error:
        raise SigsymError(f"Cannot read {name}: {error.strerror}.") from None
    return bytes(data)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a place where `atomically` would fail. Call it before the work that it would waste."""
    with _draft(path):
        pass


@contextmanager
def atomically(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file, which takes the place of `path` if the block ends without an error.

    A file that is replaced keeps its permissions, and a link keeps pointing at it.
    """
    with _draft(path) as (draft, target):
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def _draft(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """A new empty file beside the target, and the target."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise SigsymError(f"Give the name of a file to write, not {path!r}.")
    try:
        target = resolved(path)
        if not target.parent.is_dir():
            raise SigsymError(f"Cannot write {path}: there is no folder {target.parent}. Make it.")
        if os.fspath(path).endswith(os.sep) or (target.exists() and not target.is_file()):
            raise SigsymError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise SigsymError(f"Cannot write {path}: it is read-only. Choose another name.")
        draft = target.with_name(f".sigsym-{secrets.token_hex(8)}.part")
        draft.touch(exist_ok=False)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = error.strerror or error
        raise SigsymError(f"Cannot write {path}: {cause}. Choose another place.") from None
