"""The posterior's spread beside a sparse cell, and its intervals at a share of 0."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ACE, BINARY, CONTINUOUS, row

import twindsl
from twindsl.bayes.evidence import importance_sample
from twindsl.commands.sample.candidates import one_candidate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WALD = {"intervals": "wald"}
HEAD = "pair: id; zygosity: zyg\n"


def drawn(text, data):
    """The parameters of the calibrated posterior, from 2,000 effective draws or more."""
    own = one_candidate(*twindsl.Model(text)._load(data, WALD), "sandwich")
    target = own.prior().given(own.likelihood)
    centre = target.coordinates.near(target.coordinates.centre)
    variables, _ = importance_sample(target.log_density, centre, 2000, np.random.default_rng(1))
    return pd.DataFrame(target.parameters(variables), columns=map(str, own.objective.table.rows))


def test_a_sparse_group_leaves_another_the_spread_of_its_own_fit():
    made = twindsl.simulate(outcome="binary", mz=1500, dz=1500, risk=0.3, A=0.6, C=0)
    few = twindsl.simulate(outcome="binary", mz=60, dz=60, risk=0.2, A=0.6, C=0, seed=2).data
    data = pd.concat([made.data.assign(g="many", w=1), few.assign(id=-few["id"] - 1, g="few", w=9)])
    text = BINARY + "y =~ A + E\n"
    found = drawn(text + "group: g; weight: w", data)
    # Dividing the whole likelihood by the small group's weight would triple it.
    assert found["A (many)"].std() == pytest.approx(
        row(twindsl.fit(text, made.data), "A")["se"], rel=0.1
    )
    assert found["A (few)"].std() > 4 * found["A (many)"].std()


def test_the_level_of_one_person_has_the_spread_of_one_residual():
    data = twindsl.simulate(outcome="continuous", mz=300, dz=300, A=0.6, C=0).data
    data["rare"] = (np.arange(len(data)) == 0).astype(int)
    text = CONTINUOUS + "y =~ A + E; y ~ rare"
    found, fit = drawn(text, data), twindsl.fit(text, data, errors="model")
    # Given an identical co-twin, the residual has the variance 1 - 0.6².
    assert data["zyg"][0] == "MZ"
    assert found["y~rare"].std() == pytest.approx(0.8, rel=0.15)
    assert found["A"].std() == pytest.approx(row(fit, "A")["se"], rel=0.15)


def test_one_rare_item_leaves_every_loading_the_spread_of_the_fit():
    rng, pairs, cuts = np.random.default_rng(1), 1200, [-0.3, 0, 0.3, 0.6, 1.7]
    shared = np.sqrt(np.repeat([0.6, 0.3], pairs))
    factor = shared * rng.normal(size=pairs).repeat(2)
    factor += np.sqrt(1 - shared**2) * rng.normal(size=2 * pairs)
    items = 0.7 * factor[:, None] + np.sqrt(0.51) * rng.normal(size=(2 * pairs, 5)) > cuts
    data = pd.DataFrame(items.astype(int), columns=list("vwxyz"))
    data = data.assign(id=data.index // 2, zyg=np.repeat(["MZ", "DZ"], pairs))
    text = HEAD + "".join(f"outcome: {item} = binary({item})\n" for item in "vwxyz")
    text += "f =~ v + w + x + y + z; f =~ A + E; v + w + x + y + z =~ E"
    own = one_candidate(*twindsl.Model(text)._load(data, WALD), "sandwich")
    fitted, target = own.fitted, own.prior().given(own.likelihood)
    assert fitted.sparse_warnings
    # The sampler's variables are standard normal under the posterior's own curvature. A tenth of
    # that spread keeps the loadings linear in them.
    variables = 0.1 * rng.normal(size=(400, len(target.coordinates)))
    spreads = 10 * own.values(target.parameters(variables), False).std(axis=1)
    loadings = [i for i, each in enumerate(fitted.estimates) if "=~" in each.key.name]
    assert len(loadings) == 5
    # 400 draws give a standard deviation to 4%.
    assert spreads[loadings] == pytest.approx(
        [fitted.estimates[i].error for i in loadings], rel=0.15
    )


@pytest.mark.parametrize("shared", [0, 0.1, 0.2, 1 / 3, 2 / 3], ids="C = {:.2f}".format)
def test_under_the_default_prior_the_intervals_of_a_and_c_cover(shared):
    """With normal errors of 0.03 and 0.04 in the two correlations, by quadrature."""
    data = twindsl.simulate(outcome="binary", mz=100, dz=100, risk=0.3).data
    own = one_candidate(*twindsl.Model(BINARY + ACE)._load(data, WALD), None)
    near = np.geomspace(1e-5, 0.02, 14)
    edges = np.unique([0, *near, *np.linspace(0.02, 0.98, 100), *1 - near, 1])
    mz, part = np.meshgrid(np.linspace(0.5, 0.83, 45), (edges[1:] + edges[:-1]) / 2)
    a, c, area = (mz * (1 - part)).ravel(), (mz * part).ravel(), (mz.T * np.diff(edges)).T.ravel()
    points = np.column_stack([a, c, 1 - a - c, 0 * a])
    prior = area * np.exp(own.prior().priors.log_density(points))
    noise = stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(512))
    gaps = (a + c - 2 / 3) / 0.03, (a / 2 + c - 1 / 3 - shared / 2) / 0.04
    posterior = prior * np.exp(-((gaps[0] - noise[:, :1]) ** 2 + (gaps[1] - noise[:, 1:]) ** 2) / 2)
    posterior /= posterior.sum(axis=1, keepdims=True)
    for share, truth in ((a, 2 / 3 - shared), (c, shared)):
        if truth:
            below = posterior @ np.clip((truth - share) / 0.0075 + 0.5, 0, 1)
            covered = (below > 0.025) & (below < 0.975)
        else:
            sd = np.sqrt(posterior @ share**2 - (posterior @ share) ** 2)
            covered = (posterior * (share < sd[:, None] / 20)).sum(axis=1) > 0.025
        assert covered.mean() > 0.91
