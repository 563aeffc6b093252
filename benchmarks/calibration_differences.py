"""How often 95% intervals cover, for two simulated traits under sex limitation or moderation."""

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl

# A model, its data, and the true values.
Case = tuple[str, pd.DataFrame, dict[str, float]]
HEAD = "pair: id; zygosity: zyg; outcome: continuous(x, y); "
ALIKE = np.array([[1, 0.5], [0.5, 1]])
PURCELL = "moderation: paths; A(y) ~ A(x) + A(x):x + x; E(y) ~ E(x) + E(x):x + x"


def sexes(rng: np.random.Generator, C: float, rg: float, pairs: int = 300) -> Case:
    """A is 0.5 in women and 0.4 in men. Every component correlates by 0.5 between the traits."""
    A, parts = {"f": 0.5, "m": 0.4}, []
    for zygosity, both in (("MZ", "ff"), ("MZ", "mm"), ("DZ", "ff"), ("DZ", "mm"), ("DZ", "fm")):
        kinship = (1 if zygosity == "MZ" else 0.5) * (rg if both == "fm" else 1)
        r = kinship * np.sqrt(A[both[0]] * A[both[1]]) + C
        y = rng.multivariate_normal(np.zeros(4), np.kron([[1, r], [r, 1]], ALIKE), pairs)
        columns = dict(zip("xy", y.reshape(-1, 2).T, strict=True))
        parts.append(pd.DataFrame({"zyg": zygosity, "sex": [*both] * pairs, **columns}))
    truth = {"A(x, f)": 0.5, "A(y, m)": 0.4, "rA(x, y, f)": 0.5, "rg(x)": rg, "rg(x, y)": rg / 2}
    text = f"group: sex; x + y =~ A + {'C + ' * (C > 0)}E"
    return text, pd.concat(parts, ignore_index=True), truth | ({"C(x, f)": C} if C else {})


def by_trait(rng: np.random.Generator, pairs: int = 400) -> Case:
    """x moderates the paths from its own A and E to y, and y's own A."""
    kinship = np.repeat([1, 0.5], pairs)[:, None]
    common, own = rng.normal(size=(2, 2 * pairs, 1)), rng.normal(size=(2, 2 * pairs, 2))
    A, E = np.sqrt(kinship) * common + np.sqrt(1 - kinship) * own, rng.normal(size=own.shape)
    x = 0.8 * A[0] + 0.6 * E[0]
    y = (0.4 + 0.1 * x) * A[0] + 0.3 * E[0] + (0.6 + 0.1 * x) * A[1] + 0.5 * E[1]
    zygosity = np.repeat(["MZ", "DZ"], 2 * pairs)
    size = np.hypot(0.4, 0.6)
    truth = {"A(y)~x": 0.1, "E(y)~x": 0, "A(y)~A(x):x": 0.1 / size, "E(y)~E(x):x": 0}
    truth |= {"A(y)": 0.52 / 0.86, "rA(x, y)": 0.4 / size}
    data = pd.DataFrame({"zyg": zygosity, "x": x.ravel(), "y": y.ravel()})
    return f"x + y =~ A + E; {PURCELL}", data, truth


CASES = {
    "AE": lambda rng: sexes(rng, 0, 0.6),
    "ACE": lambda rng: sexes(rng, 0.15, 1),
    "Purcell": by_trait,
}


# The runs and the intervals of each.
PLANS = {"AE": (150, "profile"), "ACE": (100, "profile"), "Purcell": (150, "wald")}


def one_run(case: str, seed: int) -> list:
    text, data, truth = CASES[case](np.random.default_rng(seed))
    fit = twindsl.fit(HEAD + text, data.assign(id=data.index // 2), intervals=PLANS[case][1])
    rows = {row.key.title: row for row in fit._record.estimates}
    return [[rows[x].est, rows[x].se, rows[x].lower, rows[x].upper] for x in truth]


def main() -> None:
    given = tools.arguments(__doc__, CASES)
    runs = tools.kept(tools.repeat(one_run, given.part, PLANS[given.part][0], given))
    truth = CASES[given.part](np.random.default_rng(0))[2]
    means, covered = np.nanmean(runs[..., 0], axis=0), tools.coverage(runs, [*truth.values()])
    tools.print_header("Estimate", "True", "Mean", f"Covered, of {len(runs)}")
    for name, mean, share in zip(truth, means, covered, strict=True):
        tools.print_row(name, f"{truth[name]:.3f}", f"{mean:.3f}", tools.percent(share))


if __name__ == "__main__":
    main()
