"""Keeping glibc from handing each chunk's arrays back to the system, only to fault them in again.

Elsewhere this does nothing. Dask's nanny starts its workers with `MALLOC_TRIM_THRESHOLD_` set,
which makes glibc map every large array afresh and halves their speed. These settings override that.
"""

import ctypes
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_HEAP = 64 << 20
"""The size of a thread's heap. With that much to spare, none is unmapped."""


@cache
def _setter() -> Callable[[int, int], object]:
    if platform.libc_ver()[0] != "glibc":
        return lambda *_: None
    mallopt = ctypes.CDLL(None).mallopt
    # Any setting stops glibc from raising these two by itself, so they are put where it would end.
    mallopt(_MMAP_THRESHOLD, _HEAP // 2)
    if "MALLOC_TRIM_THRESHOLD_" not in os.environ:
        mallopt(_TRIM_THRESHOLD, _HEAP)
    return mallopt


@contextmanager
def reusing_freed_arrays() -> Iterator[None]:
    _setter()(_TOP_PAD, _HEAP)
    try:
        yield
    finally:
        _setter()(_TOP_PAD, 128 << 10)
