"""How the weights behave: pooling, the bias of each kind, and errors beside a bootstrap."""

import argparse
from dataclasses import replace

import calibration_tools as tools
import numpy as np

import twindsl
from twindsl.censoring.kaplan_meier import KaplanMeier

HEAD = "pair: id; zygosity: zyg; outcome: y = event(time, status, cause = 2, by = 95); y ~~ y\n"
KEYS = [("risk", None), ("correlation", "MZ"), ("correlation", "DZ"), ("concordance", "MZ")]
THRESHOLDS = (0, 2, 3, 5, 10)


def pooled_concordance(cell: tuple[int, int, str], seed: int) -> list[float]:
    """The weighted share of concordant pairs under each threshold, less that with no censoring."""
    pairs, rounding, censoring = cell
    data = twindsl.simulate(
        mz=pairs // 2, dz=pairs // 2, risk=0.1, censoring="none", seed=seed
    ).data
    rng = np.random.default_rng([seed, 1])
    end = np.exp(4.5) * rng.weibull(np.exp(0.5), len(data))
    end = end[::2].repeat(2) if censoring == "shared" else end
    if rounding:
        data["time"], end = (rounding * np.ceil(ages / rounding) for ages in (data["time"], end))
    truth = ((data["status"] == 2) & (data["time"] <= 95)).to_numpy().reshape(-1, 2).all(1).mean()
    data = data.assign(
        status=data["status"] * (data["time"] <= end), time=np.minimum(data["time"], end)
    )
    (study,) = twindsl.Model(HEAD)._load(data, {})[0].loaded
    fit, both = study.censoring, study.follow_up.case_by(95).all(axis=0)
    fits = (replace(fit, hazard=KaplanMeier(fit.spells, fewest)) for fewest in THRESHOLDS)
    return [*(np.mean(both * f.weights(95).values) - truth for f in fits), truth]


def pooling(given: argparse.Namespace) -> None:
    names = [f"below {fewest}" if fewest else "never" for fewest in THRESHOLDS]
    tools.print_header("pairs", "ages", "censoring", *names, "Monte Carlo error")
    for cell in [(400, rounding, kind) for rounding in (0, 5) for kind in ("shared", "separate")]:
        runs = tools.kept(tools.repeat(pooled_concordance, cell, 1500, given))
        errors = 100 * runs[:, :-1] / runs[:, -1].mean()
        cells = [f"{e.mean():z.1f} ({np.sqrt(np.mean(e**2)):.1f})" for e in errors.T]
        ages = "5-year" if cell[1] else "exact"
        tools.print_row(cell[0], ages, cell[2], *cells, f"{errors.std() / np.sqrt(len(runs)):.1f}")


def fit_each(cell: tuple[dict, list[str]], seed: int) -> list[np.ndarray]:
    scenario, models = cell
    data = twindsl.simulate(**scenario, seed=seed).data
    lines = (f"censoring ~ {model.removesuffix(')')}, check = false)" for model in models)
    fits = (twindsl.fit(HEAD + line, data, intervals="wald") for line in lines)
    return [tools.numbers(fit.to_dict()["estimates"], KEYS) for fit in fits]


def bias(given: argparse.Namespace) -> None:
    kinds = [f'km(zyg, weights = "{kind}")' for kind in ("classic", "horizon", "state")]
    cells = {
        "each twin alone": ({"censoring": "separate", "log_shape": 2}, kinds),
        "mixed": ({"censoring": "mixed", "log_shape": 2}, kinds),
        "depends on x": ({"covariate": True}, ["km(zyg)", "weibull(x)", "cox(x)"]),
    }
    tools.print_header("censoring", "model", *(" ".join(filter(None, key)) for key in KEYS))
    truth = [twindsl.simulate(mz=1, dz=1).truth[key] for key in KEYS]
    tools.print_row("", "truth", *(f"{value:.4f}" for value in truth))
    for name, cell in cells.items():
        runs = tools.kept(tools.repeat(fit_each, cell, 150, given))
        for model, own in zip(cell[1], runs.swapaxes(0, 1), strict=True):
            covered = map(tools.percent, tools.coverage(own, truth))
            means = (tools.mean_with_error(values) for values in own[..., 0].T)
            tools.print_row(name, f"`{model}`", *map("{} ({})".format, means, covered))


def bootstrap(given: argparse.Namespace) -> None:
    data = twindsl.simulate(mz=2000, dz=2000, risk=0.25, covariate=True).data
    replicates = given.runs or (20 if given.quick else 2000)
    tools.print_header("model", "weights", *(" ".join(filter(None, key)) for key in KEYS))
    for model in ("km(zyg", "weibull(x + strata(zyg)", "cox(x + strata(zyg)"):
        for kind in ("classic", "horizon", "state"):
            text = f'{HEAD}censoring ~ {model}, weights = "{kind}", check = false)'
            fits = (
                twindsl.fit(text, data),
                twindsl.fit(text, data, errors="known"),
                twindsl.fit(
                    text, data, intervals="bootstrap", replicates=replicates, jobs=given.jobs
                ),
            )
            ours, known, boot = (tools.numbers(f.to_dict()["estimates"], KEYS)[:, 1] for f in fits)
            tools.print_row(
                f"`{model})`", kind, *map("{:.3f} ({:.3f})".format, ours / boot, known / boot)
            )


if __name__ == "__main__":
    PARTS = {"pooling": pooling, "bias": bias, "bootstrap": bootstrap}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
