"""What the benchmarks share: measured processes, tables, and a description of the machine.

This module loads no numerical library. On Linux, a child's peak memory is never reported as less
than its parent's, so the parent stays small.
"""

from __future__ import annotations

import json
import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from twindsl import __version__

HERE = Path(__file__).resolve().parent
TWINDSL = (sys.executable, "-m", "twindsl")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
EVENT = "pair: id\nzygosity: zyg\noutcome: y = event(time, status, cause = 2, by = 95)\n"
ACE = "y =~ A + C + E\n"
# An installed package has its bytecode, so no run should spend its time on making that.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float
    megabytes: float

    @property
    def json(self) -> Any:
        return json.loads(self.output.strip().splitlines()[-1])


def measure(command: Sequence[object], environment: Mapping[str, str] = os.environ) -> Run:
    """Run a command on one thread, for its output, wall time and peak resident memory."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            words, stdout=output, stderr=errors, env={**environment, **ONE_THREAD}
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"`{' '.join(words)}` exited with {process.returncode}:\n{errors.read()}")
        unit = 1 if sys.platform == "darwin" else 1024
        return Run(output.read(), seconds, usage.ru_maxrss * unit / 1e6)


def say(text: str) -> None:
    """Progress goes to standard error, so that standard output is the Markdown alone."""
    print(text, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    rule = ["---" if i < labels else "---:" for i in range(len(header))]
    for row in (header, rule, *rows):
        print(f"| {' | '.join(row)} |")
    print()


def machine(*packages: str) -> str:
    processor, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    names = ("pytensor", "numpy", "scipy", "pandas", *packages)
    is_optimised = "--enable-optimizations" in (sysconfig.get_config_var("CONFIG_ARGS") or "")
    python = f"{platform.python_version()} ({'' if is_optimised else 'not '}built with PGO)"
    return (
        f"{processor}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"{platform.system()}. Python {python}, twindsl {__version__}, "
        f"{', '.join(f'{name} {version(name)}' for name in names)}."
    )
