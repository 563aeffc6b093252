"""Importing takes most of the time of a plain fit from the command line."""

import subprocess
import sys


def test_a_plain_fit_loads_no_slow_library_that_it_does_not_use(tmp_path):
    """PyTensor 2 loads most of SciPy by itself, so only what we add to it is counted."""
    slow = {"scipy.optimize", "scipy.stats", "matplotlib", "pymc", "arviz"}
    script = (
        "import sys, pytensor\n"
        "before = set(sys.modules)\n"
        "import twindsl, twindsl.cli\n"
        "made = twindsl.simulate(seed=1)\n"
        "str(twindsl.fit(made.model, made.data))\n"
        f"print({slow!r} & set(sys.modules) - before)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.splitlines() == [b"set()"], done.stderr
