"""A notebook's bar, against a stand-in for the kernel's shell and against a real kernel."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import sigsym as ss
from sigsym import progress
from sigsym.progress import announce, working


class Shell:
    """Keeps the outputs as a front end does: an update replaces the output that has its id."""

    def __init__(self):
        self.kernel, self.execution_count, self.display_pub = object(), object(), self
        self.outputs, self.seen = {}, []

    def publish(self, data, metadata=None, *, transient, update=False):
        assert update == (transient["display_id"] in self.outputs)
        self.outputs[transient["display_id"]] = data["text/html"]
        self.seen.append(data["text/html"])

    def wait_for(self, text):
        deadline = time.monotonic() + 20
        while not any(text in html for html in list(self.outputs.values())):
            assert time.monotonic() < deadline, self.seen
            time.sleep(0.002)


@pytest.fixture
def shell(monkeypatch):
    shell = Shell()
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    monkeypatch.delenv("SIGSYM_PROGRESS", raising=False)
    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    monkeypatch.setattr(progress, "REFRESH", 0.01)
    return shell


def test_a_solve_is_shown_in_one_output_which_is_emptied(shell):
    def payoff(paths):
        shell.wait_for("Solving")
        return paths.prices[:, -1]

    threads = threading.active_count()
    for _ in range(2):
        ss.Problem(payoff, 0).solve(ss.BlackScholes(), steps=2, paths=100)
        assert list(shell.outputs.values()) == [""]
    assert threading.active_count() == threads and not progress._listeners
    shell.execution_count = "the next cell"
    with working("Later"):
        shell.wait_for("Later")
    assert list(shell.outputs.values()) == ["", ""]


def test_the_bar_follows_the_latest_task_until_the_whole_is_counted(shell):
    with working("Walking"):
        announce("<Trading>", 1, 4)
        shell.wait_for("&lt;trading&gt;, 1 of 4")
        announce("Walking", 2, 9)
        with working("Solving"):
            announce("Trading", 3, 4)
            shell.wait_for('value="2" max="9"')
    assert not any("Solving" in html or "3 of 4" in html for html in shell.seen)


@pytest.mark.parametrize("failure", [ss.SigsymError, KeyboardInterrupt])
def test_it_goes_when_the_work_fails(shell, failure):
    with pytest.raises(failure), working("Solving"):
        shell.wait_for("Solving")
        raise failure
    assert list(shell.outputs.values()) == [""]


def test_threads_share_it_until_the_last_has_ended(shell):
    def work(_):
        with working("Solving"):
            shell.wait_for("Solving")
            announce("Trading", 1, 2)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(20)))
    assert list(shell.outputs.values()) == [""] and not progress._listeners


@pytest.mark.parametrize("cause", ["quick", "turned off", "terminal", "script", "child process"])
def test_nothing_is_shown(shell, monkeypatch, capfd, cause):
    {
        "quick": lambda: monkeypatch.setattr(progress, "PATIENCE", 60),
        "turned off": lambda: monkeypatch.setenv("SIGSYM_PROGRESS", "0"),
        "terminal": lambda: delattr(shell, "kernel"),
        "script": lambda: monkeypatch.delitem(sys.modules, "IPython"),
        "child process": lambda: monkeypatch.setattr("multiprocessing.parent_process", object),
    }[cause]()
    with working("Solving"):
        time.sleep(0.1)
    assert not shell.seen and capfd.readouterr() == ("", "")


def test_a_real_kernel_draws_it_in_the_cell_that_is_running(monkeypatch):
    pytest.importorskip("ipykernel")
    manager = pytest.importorskip("jupyter_client.manager")
    monkeypatch.delenv("SIGSYM_PROGRESS", raising=False)
    cell = (
        "import time; from sigsym.progress import working\n"
        "with working('Quick'): pass\n"
        "with working('Slow'): time.sleep(1.5)"
    )
    with manager.run_kernel() as client:
        for _ in range(2):
            messages = []
            client.execute_interactive(cell, output_hook=messages.append, timeout=60)
            shown = [m for m in messages if "display_data" in m["msg_type"]]
            first, *updates = (m["msg_type"] for m in shown)
            assert first == "display_data" and set(updates) == {"update_display_data"}
            *bars, last = (m["content"]["data"]["text/html"] for m in shown)
            assert all("Slow" in html for html in bars) and last == ""
