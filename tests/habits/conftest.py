import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def pairs():
    """Five groups with one row a pair: two continuous traits, whose scale is larger in men."""
    rng, parts = np.random.default_rng(7), []
    for code, kinship in {"MZFF": 1, "DZFF": 0.5, "MZMM": 1, "DZMM": 0.5, "DZOS": 0.5}.items():
        within = np.array([[1, 0.4], [0.4, 1]])
        across = np.array([[0.5, 0.25], [0.25, 0.4]]) * kinship + 0.2 * np.eye(2)
        values = rng.multivariate_normal(
            np.zeros(4), np.block([[within, across], [across, within]]), 300
        )
        male = np.repeat([code[2] == "M", code[3] != "F"], 2)
        columns = pd.DataFrame(values * (2 + male) + 20 + male, columns=["y1", "z1", "y2", "z2"])
        sexes = {f"sex{t}": "male" if male[2 * t - 1] else "female" for t in (1, 2)}
        parts.append(columns.assign(zyg=code, x=rng.normal(size=300), **sexes))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="session")
def women(pairs):
    return pairs[pairs["zyg"].str.endswith("FF")]
