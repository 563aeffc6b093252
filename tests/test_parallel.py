"""Every task is done exactly once, wherever it runs and whatever dies."""

import os
import socket
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ACE, BINARY

import twindsl
from twindsl import TwinDSLError
from twindsl.common import parallel, pools
from twindsl.common.parallel import Workers


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    folder = str(tmp_path_factory.mktemp("dask"))
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=False,
            local_directory=folder,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **place,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize("jobs", [None, 1, 2])
def test_results_come_in_the_order_of_the_tasks(jobs):
    found = Workers(jobs).map(lambda a, b: (a * b, os.getpid()), 3, range(40), "")
    assert [product for product, _ in found] == list(range(0, 120, 3))
    assert (os.getpid() in {pid for _, pid in found}) == (jobs != 2)


def test_one_task_gets_a_worker_only_if_its_death_is_to_be_survived():
    for lost, is_here in [(None, True), (str, False)]:
        [(_, pid)] = Workers(2).as_completed(lambda *_: os.getpid(), None, [0], "", lost)
        assert (pid == os.getpid()) == is_here


def test_slow_work_moves_to_other_processes(monkeypatch):
    monkeypatch.setattr(parallel, "_WORTH_WORKERS", 0.0)
    monkeypatch.setattr(parallel, "_TIMED", 0.0)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    pids = Workers().map(lambda *_: os.getpid(), None, range(6), "")
    assert [pid == os.getpid() for pid in pids] == [True] * 2 + [False] * 4


def test_tasks_are_made_only_shortly_before_they_run():
    class Counting(list):
        taken = 0

        def __getitem__(self, place):
            self.taken += 1
            return place

    tasks = Counting(range(1000))
    results = Workers(2).as_completed(lambda *_: None, None, tasks, "")
    next(results)
    results.close()
    assert tasks.taken <= 10


def test_the_work_of_a_dead_worker_is_done_again(tmp_path):
    def work(mark, task):
        if task == 7 and not mark.exists():
            mark.touch()
            os._exit(1)
        return task

    found = list(Workers(2).as_completed(work, tmp_path / "died", range(30), ""))
    assert (tmp_path / "died").exists()
    assert sorted(found) == [(i, i) for i in range(30)]


def test_work_that_always_kills_its_worker_is_an_error():
    with pytest.raises(TwinDSLError, match="died 3 times"):
        Workers(2).map(lambda _, task: task == 3 and os._exit(1), None, range(6), "")


class FragilePool:
    """Of two workers. A chunk that holds a killer takes all that are under way with it."""

    def __init__(self, killers, can_live=True):
        self.killers, self.can_live, self.chunks = set(killers), can_live, []

    def size(self):
        return 2

    def submit(self, tasks):
        self.chunks.append(tasks)
        return len(self.chunks) - 1

    def ended(self, futures):
        self.dead = not self.can_live or any(self.killers & {*self.chunks[i]} for i in futures)
        return list(futures)

    def result(self, future):
        if self.dead:
            raise pools.WorkerDied
        return [-task for task in self.chunks[future]], 0.01 * len(self.chunks[future])


def through(pool, count):
    chunks = parallel._in_chunks(pool, range(count), deque(range(count)), lambda _: None)
    return sorted(result for chunk in chunks for result in chunk.items())


@given(st.integers(1, 300), st.sets(st.integers(0, 299), max_size=8))
def test_only_the_tasks_that_kill_are_lost(count, killers):
    expected = [(i, None if i in killers else -i) for i in range(count)]
    assert through(FragilePool(killers), count) == expected


def test_quick_tasks_go_in_chunks():
    pool = FragilePool(())
    through(pool, 2000)
    assert len(pool.chunks) < 200


def test_the_caller_has_a_turn_while_the_workers_start():
    pool = FragilePool(())
    assert next(parallel._in_chunks(pool, range(50), deque(range(50)), None)) == {}
    assert pool.chunks


def test_workers_that_cannot_live_are_no_fault_of_the_tasks():
    with pytest.raises(TwinDSLError, match="died 3 times"):
        through(FragilePool((), can_live=False), 50)


@pytest.mark.slow
def test_a_task_that_kills_dask_workers_is_lost_and_the_others_are_done(tmp_path):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(tmp_path),
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
    ):
        found = Workers(scheduler=cluster.scheduler_address).as_completed(
            lambda _, task: os._exit(1) if task == 7 else task, None, range(30), "", lambda _: None
        )
        assert sorted(found) == [(i, None if i == 7 else i) for i in range(30)]


def test_an_error_of_the_work_reaches_the_caller(client):
    def work(_, task):
        raise TwinDSLError("it is wrong", "Mend it.")

    for workers in (Workers(1), Workers(2), Workers(scheduler=client)):
        with pytest.raises(TwinDSLError) as caught:
            workers.map(work, None, range(3), "")
        assert caught.value.remedy == "Mend it."


def test_a_script_needs_no_guard_and_its_workers_end_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, time\n"
        "from twindsl.common.parallel import Workers\n"
        "print('started', flush=True)\n"
        "def work(_, task):\n"
        "    os.write(1, b'%d\\n' % os.getpid())\n"
        "    time.sleep(60)\n"
        "Workers(2).map(work, None, range(2), '')\n"
    )
    command = [sys.executable, script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        try:
            assert parent.stdout.readline() == b"started\n"
            workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        finally:
            parent.kill()

    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + 30
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(alive, workers))


def test_a_cluster_takes_a_client_or_an_address_and_leaves_values_alone(client):
    # Dask would take a tuple that starts with a function for a task of its own.
    tasks = [(len, "ab"), {"a": [1]}, (len, "ab")]
    for scheduler in (client, client.scheduler.address):
        found = Workers(scheduler=scheduler).map(lambda a, b: (a, b), (abs, -1), tasks, "")
        assert found == [((abs, -1), task) for task in tasks]
    assert client.status == "running"


def test_a_cluster_of_threads_leaves_the_users_process_as_it_is(client, monkeypatch):
    tuned = []
    monkeypatch.setattr(pools, "tune_memory", lambda: tuned.append(True))
    assert Workers(scheduler=client).map(max, 1, range(3), "") == [1, 1, 2]
    assert not tuned


def test_the_threads_of_a_dask_worker_take_turns(client):
    def work(*_):
        began = time.monotonic()
        time.sleep(0.02)
        return began, time.monotonic()

    spells = sorted(Workers(scheduler=client).map(work, None, range(8), ""))
    assert all(spells[i][1] <= spells[i + 1][0] for i in range(7))


def test_batch_and_bootstrap_are_the_same_on_a_cluster(client):
    data = twindsl.simulate(mz=300, dz=300, outcome="binary", risk=0.3).data
    model, options = BINARY + ACE, {"intervals": "bootstrap", "replicates": 20}
    alone = twindsl.fit(model, data, jobs=1, **options).to_dict()
    assert twindsl.fit(model, data, scheduler=client, **options).to_dict() == alone
    model, each = model + "subset: id > {first}", {"first": [0, 50, 100]}
    alone = twindsl.batch(model, data, each, jobs=1).to_dict()
    assert alone["fitted"] == 3
    assert twindsl.batch(model, data, each, scheduler=client).to_dict() == alone


def test_a_cluster_with_no_worker_is_an_error(client, monkeypatch):
    monkeypatch.setattr(pools, "_NO_WORKER_SECONDS", -1.0)
    monkeypatch.setattr(client, "nthreads", dict)
    with pytest.raises(TwinDSLError, match="had no worker"):
        Workers(scheduler=client).map(max, 1, range(3), "")


def test_a_scheduler_that_does_not_answer_is_an_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        workers = Workers(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(TwinDSLError, match="no Dask scheduler answers"):
            workers.map(max, 1, range(3), "")


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"jobs": 0}, "`jobs` is 0"),
        ({"jobs": 1.5}, "`jobs` is 1.5"),
        ({"scheduler": 8786}, "neither an address"),
        ({"scheduler": " "}, "neither an address"),
        ({"jobs": 2, "scheduler": "address"}, "both `jobs` and `scheduler`"),
    ],
)
def test_bad_options_are_refused(options, problem):
    with pytest.raises(TwinDSLError, match=problem):
        Workers(**options)


def test_progress_goes_to_standard_error(capsys):
    Workers(1, progress=True).map(max, 1, range(3), "Counting")
    out, err = capsys.readouterr()
    assert not out
    assert "Counting" in err
    assert "3/3" in err


def test_a_workers_watchdog_imports_nothing_in_its_own_thread():
    """Loading a library there can deadlock with threadpoolctl, which lists the loaded ones."""
    script = """
import os, sys, threading, time
from twindsl.common.interrupts import serve
assert "psutil" not in sys.modules
def heard(event, arguments):
    if event == "import" and threading.current_thread() is not threading.main_thread():
        print(arguments[0])
sys.addaudithook(heard)
serve(os.getppid())
time.sleep(0.7)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")
