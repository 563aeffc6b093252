"""Importing takes most of the time of a plain fit from the command line."""

import subprocess
import sys


def test_a_plain_fit_loads_no_slow_library_that_it_does_not_use(tmp_path):
    """What PyTensor loads is beyond our control: version 2 brings much of SciPy."""
    slow = {"scipy.optimize", "scipy.stats", "matplotlib", "pymc", "arviz", "jinja2"}
    script = (
        "import sys, pytensor.tensor\n"
        "before = set(sys.modules)\n"
        "import twindsl, twindsl.cli\n"
        "made = twindsl.simulate(seed=1)\n"
        "str(twindsl.fit(made.model, made.data))\n"
        f"print({slow!r} & (set(sys.modules) - before))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr
