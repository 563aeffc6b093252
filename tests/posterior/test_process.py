"""What sampling and plotting do to the process that runs them. Each test starts a fresh one."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
from support import ACE, BINARY

import twindsl
from twindsl.common.interrupts import starting_workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It needs signals and fork.")
# Only a process that hangs comes near this. Its tuning would take far longer.
PATIENCE = 120

SESSION = """
import json, logging, multiprocessing, os, random, signal, sys, threading, warnings
import matplotlib, numpy as np, threadpoolctl
import twindsl

def state():
    return {
        "filters": list(warnings.filters),
        "root logger": (logging.root.level, list(logging.root.handlers)),
        "random": random.getstate(),
        "numpy": (np.random.get_state()[1].tolist(), np.geterr()),
        "environment": dict(os.environ),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "blocked": signal.pthread_sigmask(signal.SIG_BLOCK, []),
        "threads": (threading.enumerate(), threadpoolctl.threadpool_info()),
        "processes": (multiprocessing.get_start_method(True), multiprocessing.active_children()),
        "streams": (sys.stdout, sys.stderr),
        "pytensor": [getattr(pytensor.config, key) for key in ("mode", "cxx", "floatX")],
    }

model, data = sys.argv[1:]
warnings.simplefilter("ignore", UserWarning)
logging.basicConfig()
logging.getLogger("pymc").setLevel(logging.ERROR)
fit = twindsl.fit(model, data)
import pytensor, scipy.stats
before = state()

fit.plot()._repr_png_()
twindsl.sample(model, data, draws=4, tune=4, chains=2, jobs=2, nuts_sampler="pymc")
for jobs in (1, 2):
    trace = twindsl.sample(model, data, draws=20, tune=20, chains=2, jobs=jobs)
twindsl.load(trace).plot("trace")._repr_png_()

from pymc.step_methods import NUTS
steps, step = [], NUTS.step
def interrupted_step(self, point):
    steps.append(point)
    if len(steps) == 3:
        os.kill(os.getpid(), signal.SIGINT)
    return step(self, point)
NUTS.step = interrupted_step
raised = None
try:
    twindsl.sample(model, data, draws=4, tune=10, chains=2, jobs=1, nuts_sampler="pymc")
except BaseException as error:
    raised = type(error).__name__

import matplotlib.pyplot as plt
after = state()
changed = [key for key in before if before[key] != after[key]]
level = logging.getLogger("pymc").level
print(json.dumps([changed, plt.get_fignums(), level, raised, len(steps)]))
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "m.twin").write_text(BINARY + ACE)
    data = twindsl.simulate(mz=100, dz=100, outcome="binary", risk=0.3).data
    data.to_csv(tmp_path / "d.csv", index=False)
    return [tmp_path / "m.twin", tmp_path / "d.csv"]


@contextmanager
def python(*arguments):
    """In a process group of its own, and listening for Ctrl-C, as in a terminal."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_a_session_keeps_its_state_and_gets_its_keyboard_interrupt(files):
    with python("-c", SESSION, *files) as process:
        out, err = process.communicate(timeout=PATIENCE)
    assert out, err
    changed, figures, level, raised, steps = json.loads(out)
    assert (changed, figures, level) == ([], [], 40)
    assert (raised, steps) == ("KeyboardInterrupt", 3)


@pytest.mark.parametrize(
    ("sampler", "jobs", "workers"),
    [
        ("nutpie", 2, 2),
        pytest.param("nutpie", 1, 0, marks=pytest.mark.slow),
        pytest.param("pymc", 2, 3, marks=pytest.mark.slow),
    ],
)
def test_ctrl_c_while_chains_tune_exits_with_130_and_leaves_no_process(
    files, sampler, jobs, workers
):
    flags = ["--tune", 1_000_000, "--chains", 3, "--jobs", jobs, "--nuts-sampler", sampler]
    with python("-m", "twindsl", "sample", *files, *flags) as process:
        own, chains = psutil.Process(process.pid), []
        # Alone, it is past its imports once it has worked this long.
        least = 0.1 if workers else 8
        while process.poll() is None and not any(c.cpu_times().user > least for c in chains):
            time.sleep(0.05)
            children = own.children()
            chains = (children or [own]) if len(children) == workers else []
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
        assert (process.returncode, out, err.strip()) == (130, "", "")
        assert not any(chain.is_running() for chain in chains)


def test_ctrl_c_waits_while_a_worker_starts_and_never_reaches_it():
    worker = [sys.executable, "-S", "-c", "import signal; signal.raise_signal(signal.SIGINT)"]
    statuses = []

    def start():
        with starting_workers(forked=True):
            os.kill(os.getpid(), signal.SIGINT)
            statuses.append(subprocess.run(worker).returncode)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            start()
    finally:
        signal.signal(signal.SIGINT, usual)
    assert statuses == [0]
