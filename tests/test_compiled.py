"""A cache that fails costs time and nothing else."""

import errno
import importlib.util

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import sigsym as ss
from sigsym.compiled import _warn_once, compiled


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes a function as a new process would find it, with its cache under `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    _warn_once.cache_clear()

    def fresh(body="2 * x"):
        file, text = tmp_path / "kernel.py", f"def f(x):\n    return {body}\n"
        if not file.exists() or file.read_text() != text:
            file.write_text(text)
        spec = importlib.util.spec_from_file_location("kernel", file)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        module.f.__module__ = "builtins"  # numba imports a function's module as it loads it
        return compiled(module.f)

    return fresh


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_truncated_cache_is_replaced(fresh, tmp_path, ending, share):
    fresh()(1.0)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert fresh()(1.5) == 3
    again = fresh()
    assert again(2.0) == 4 and again.stats.cache_hits


def test_a_full_disk_gives_a_warning_and_never_older_code(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    fresh()(1.0)
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        with pytest.warns(ss.SigsymWarning, match="No space.*NUMBA_CACHE_DIR") as caught:
            assert fresh("30 * x")(1.0) == 30
    assert caught[0].filename == __file__
    assert fresh("30 * x")(1.0) == 30
