import json
import os
import pickle
import socket
import sys
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import sigsym as ss
from sigsym.cli import main
from sigsym.paths import cluster
from sigsym.paths.continued import Continued
from sigsym.paths.source import CHUNK, GROUP, Tail
from sigsym.progress import listening

distributed = pytest.importorskip("distributed")

GRID = {"maturity": 0.5, "steps": 6, "paths": 2 * GROUP * CHUNK + 1500, "seed": 3}
STREAM = ss.Heston().stream(**GRID)
CALL = ss.Problem(ss.payoffs.Call(1), level=1)
PAST = ss.Paths([1, 1.02], times=[0, 0.1])


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Even with no dashboard, the scheduler serves its health, by default on every address.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def bits(hedge):
    return hedge.solution, hedge.value, hedge.ridge, hedge.capital_error


def test_threads_do_not_change_a_bit(monkeypatch):
    found = []
    for threads in 1, 3:
        monkeypatch.setenv("SIGSYM_THREADS", str(threads))
        with threadpool_limits(threads):
            found.append(bits(CALL.replace(level=3).solve(STREAM)))
    assert found[0] == found[1]


def test_the_command_line_caps_its_test_paths(monkeypatch, capsys):
    monkeypatch.setattr("sigsym.cli.inputs.markets.MOST_TEST_PATHS", 2000)
    assert main(["hedge", "--days", "5", "--paths", "3000", "--level", "1"]) == 0
    assert "3,000 to fit, 2,000 others to test (capped" in capsys.readouterr().out


def test_a_model_is_short_for_its_stream():
    assert bits(CALL.solve(ss.Heston(), **GRID)) == bits(CALL.solve(STREAM))
    with pytest.raises(ss.SigsymError, match="seed= is for simulating"):
        CALL.solve(STREAM, seed=0)


@pytest.mark.parametrize(
    "changes",
    [
        {"loss": ss.Exponential(2)},
        {"loss": ss.ExpectedShortfall(0.9), "level": 0},
        {"loss": ss.Polynomial([0, 0, 1, 0, 50]), "level": 0},
        {"constraints": [ss.PositionLimit(0.2, 0.8)]},
        {"costs": ss.FixedCosts(1e-4), "constraints": [ss.RmsSpeedBound(0.3)], "level": 0},
    ],
)
def test_workers_do_not_change_a_bit(client, changes, monkeypatch):
    problem = CALL.replace(**changes)
    here = problem.solve(STREAM)
    monkeypatch.setattr("sigsym.paths.source.Source.map", None)  # No pass may stay at home.
    assert bits(problem.solve(STREAM, client=client)) == bits(here)


def test_the_exponential_loss_sends_back_only_sums(client, monkeypatch):
    sizes, fetch = [], cluster._result

    def measured(*arguments):
        sizes.append(len(pickle.dumps(result := fetch(*arguments))))
        return result

    monkeypatch.setattr(cluster, "_result", measured)
    CALL.replace(loss=ss.Exponential(2), signals=()).solve(STREAM, client=client)
    assert 0 < max(sizes) < 8 * GROUP * CHUNK / 10


def test_a_program_is_the_same_on_workers(client, monkeypatch):
    held = ss.unknown("l", level=1)
    gains = held @ ss.word("4")
    limits = [ss.always(held, -0.01, 0.01), ss.at_maturity(held @ ss.word("1"), 0, 0)]
    program = ss.Program(ss.variance(gains - ss.word("22")) - ss.mean(gains), [held], limits)
    here = program.solve(STREAM)
    monkeypatch.setattr("sigsym.paths.source.Source.map", None)
    assert program.solve(ss.Heston(), **GRID, client=client).values == here.values


def test_paths_in_memory_give_the_same_hedge(client):
    problem, paths = CALL.replace(observed=PAST), STREAM.joined()
    assert bits(problem.solve(paths, client=client)) == bits(problem.solve(paths))


def test_a_task_carries_only_its_own_paths():
    for source in STREAM, Continued(PAST, Tail(STREAM.joined(), 2)):
        assert len(source.pilot) > CHUNK
        packed = pickle.dumps(cluster.portion(source, 5, 1))
        assert len(packed) < 1.1 * source.chunk(5).prices.nbytes
        assert np.array_equal(pickle.loads(packed).chunk(0).prices, source.chunk(5).prices)


def test_the_command_line_uses_a_scheduler(client, capsys):
    found = []
    for more in [], ["--scheduler", client.scheduler.address]:
        args = ["hedge", "--payoff", "call", "--days", "5", "--paths", "3000", "--level", "1"]
        assert main([*args, "--json", *more]) == 0
        found.append(json.loads(capsys.readouterr().out))
    assert found[0] == found[1]


def test_errors_on_workers_are_refusals(client):
    lock = threading.Lock()

    def refuse(chunk, first):
        raise ss.SigsymError("As it was raised.")

    for work, message in (
        (refuse, "^As it was raised"),
        (lambda chunk, first: 1 / 0, "ZeroDivisionError"),
        (lambda chunk, first: lock.locked(), "cannot be sent"),
    ):
        with cluster.using(client), pytest.raises(ss.SigsymError, match=message):
            STREAM.total(work, "Failing")


def test_few_tasks_are_in_flight_and_an_interrupt_cancels_them(client, monkeypatch):
    futures, submit = [], client.submit

    def record(*args, **options):
        futures.append(submit(*args, **options))
        return futures[-1]

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(client, "submit", record)
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        CALL.solve(ss.Heston(), steps=2, paths=10**9, client=client)
    assert len(futures) == 2 * cluster.TASKS_PER_THREAD
    deadline = time.monotonic() + 10
    while not all(f.cancelled() for f in futures[1:]) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert all(f.cancelled() for f in futures[1:])


def test_a_worker_may_die_midway(client, tmp_path):
    home, grave, fatal = os.getpid(), tmp_path / "died", STREAM.chunk(GROUP + 5).prices[0, -1]

    def payoff(paths):
        if os.getpid() != home and paths.prices[0, -1] == fatal and not grave.exists():
            grave.touch()
            os._exit(1)
        return np.maximum(paths.prices[:, -1] - 1, 0)

    problem = ss.Problem(payoff, level=2)
    assert bits(problem.solve(STREAM, client=client)) == bits(problem.solve(STREAM))
    assert grave.exists()


def test_what_is_no_cluster_is_refused(monkeypatch):
    with pytest.raises(ss.SigsymError, match="Dask client"):
        CALL.solve(STREAM, client="an address")
    monkeypatch.setattr(cluster, "PATIENCE", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(ss.SigsymError, match="No Dask scheduler answered"):
            cluster.connect(f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ss.SigsymError, match=r"\.\[dask\]"):
        cluster.connect("")
