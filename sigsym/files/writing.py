"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sigsym.errors import SigsymError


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
        target = Path(os.path.realpath(os.path.expanduser(path)))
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
