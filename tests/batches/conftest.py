import numpy as np
import pytest

import twindsl


@pytest.fixture(scope="session")
def register():
    """Simulated binary traits t0 to t3, of which t0 is not heritable, and one with no case."""
    columns = {}
    for i, share in enumerate([0.0, 0.2, 0.4, 0.6]):
        made = twindsl.simulate(mz=400, dz=400, A=share, C=0.2, risk=0.3, outcome="binary", seed=i)
        columns[f"t{i}"] = made.data.y
    data = made.data.drop(columns="y")
    rng = np.random.default_rng(1)
    return data.assign(
        **columns,
        never=0,
        u=rng.integers(0, 3, len(data)),
        v=rng.integers(0, 3, len(data)),
        place=np.array(["north", 'so"uth', "=east"])[data.id % 3],
    )


@pytest.fixture(scope="session")
def model():
    return "pair: id\nzygosity: zyg\noutcome: y = binary({trait})\ny =~ A + C + E\n"
