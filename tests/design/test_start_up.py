"""Importing takes most of the time of a plain fit from the command line."""

import subprocess
import sys


def test_a_plain_fit_loads_no_slow_library_that_it_does_not_use(tmp_path):
    """PyTensor's convolution still works, though its import was put off."""
    slow = {
        "scipy.optimize",
        "scipy.signal",
        "scipy.stats",
        "matplotlib",
        "pymc",
        "arviz",
    }
    script = (
        "import sys, twindsl, twindsl.cli\n"
        "made = twindsl.simulate(seed=1)\n"
        "str(twindsl.fit(made.model, made.data))\n"
        f"print({slow!r} & set(sys.modules))\n"
        "from pytensor.tensor.signal import conv\n"
        "import scipy.signal\n"
        "convolve = getattr(conv, 'scipy_convolve', scipy.signal.convolve)\n"
        "print(convolve([1, 2], [3, 4]), scipy.signal.windows.boxcar(1))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.splitlines() == [b"set()", b"[ 3 10  8] [1.]"], done.stderr
