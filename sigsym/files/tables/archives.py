"""The files inside gzip and zip, unpacked within the limit on a file's size."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from sigsym import limits
from sigsym.errors import SigsymError

ZIP = b"PK\x03\x04"
_GZIP, _EMPTY_ZIP = b"\x1f\x8b", b"PK\x05\x06"
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "meta-inf/manifest.xml"}
_DEPTH = 5
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass
class Budget:
    """The bytes that one file has been unpacked to so far, at every depth."""

    name: str
    spent: float = 0

    def spend(self, size: float) -> None:
        """Call it before the bytes are made."""
        self.spent += size
        limits.check("file_bytes", self.spent, f"{self.name}, unpacked,")


def unpacked(
    data: bytes, budget: Budget, title: str = "", depth: int = 0
) -> Iterator[tuple[str, bytes]]:
    """The title and the bytes of each file in `data`. What is no archive is its own one file."""
    if not data.startswith((_GZIP, ZIP, _EMPTY_ZIP)):
        yield title, data
        return
    if depth > _DEPTH:
        raise SigsymError(f"{budget.name} holds archives over {_DEPTH} deep. Unpack it.")
    try:
        if data.startswith(_GZIP):
            inner = [(title, _read(gzip.GzipFile(fileobj=io.BytesIO(data)), budget))]
        elif _is_workbook(data):
            yield title, data
            return
        else:
            files = [(n, x) for n, x in members(data, budget).items() if not _is_litter(n)]
            inner = [(f"{title} {_stem(n)}".strip() if files[1:] else title, x) for n, x in files]
    except SigsymError:
        raise
    except (*_DAMAGE, RuntimeError):  # zipfile's error for a password or an unknown method.
        raise SigsymError(
            f"{budget.name} is a damaged or locked archive. Download it again, or unpack it."
        ) from None
    for each, content in inner:
        yield from unpacked(content, budget, each, depth + 1)


def members(data: bytes, budget: Budget) -> dict[str, bytes]:
    """The files of a zip by name."""
    archive, found = zipfile.ZipFile(io.BytesIO(data)), {}
    budget.spend(sum(part.file_size for part in archive.infolist()))
    for part in archive.infolist():
        with archive.open(part) as file:  # It stops at the declared size, if read in blocks.
            found[part.filename] = _read(file, Budget(budget.name))
    return found


def _read(file: io.BufferedIOBase | IO[bytes], budget: Budget) -> bytes:
    blocks = []
    while block := file.read(1 << 16):
        budget.spend(len(block))
        blocks.append(block)
    return b"".join(blocks)


def _is_workbook(data: bytes) -> bool:
    names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    return not _WORKBOOK_PARTS.isdisjoint(name.lower().replace("\\", "/") for name in names)


def _is_litter(name: str) -> bool:
    """A folder, or what macOS and Excel leave beside a file."""
    return name.endswith("/") or PurePosixPath(name).name.startswith((".", "~$"))


def _stem(name: str) -> str:
    return str(PurePosixPath(name.removesuffix(".gz")).with_suffix(""))
