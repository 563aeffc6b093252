"""Bias and coverage of the models that go past the paper, and the bias of leaving each out."""

import argparse

import calibration_tools as tools
import numpy as np

import twindsl

MAIN = [("A", None), ("risk", None), ("concordance", "MZ")]
AE = {"A": 0.6, "C": 0.0}
# The scenario, what to report, and the text to replace in the model so as to ignore the feature.
CELLS = {
    "delayed entry": (
        {"entry": 0.7, "log_shape": 2, "mz": 15000, "dz": 15000},
        MAIN,
        (", entry = entry", ""),
    ),
    "sampling weights": ({"sampled": 0.2}, MAIN, ("weight: w\n", "")),
    "single twins": ({"singles": 0.3}, MAIN, None),
    "groups": (
        {"A": [0.25, 0.45], "C": [0.4, 0.3], "risk": 0.15, "mz": 5000, "dz": 5000},
        [("A", "g1"), ("A", "g2"), ("risk", "g2")],
        None,
    ),
    "sex limitation": (
        {"A": [0.5, 0.7], "C": 0.0, "rg": 0.5, "os": 6000, "risk": 0.15, "mz": 3000, "dz": 3000},
        [("A", "female"), ("A", "male"), ("rg", None)],
        None,
    ),
    "moderation": (
        {"outcome": "continuous", "moderation": {"A": 0.4, "E": -0.2}, "mz": 500, "dz": 500, **AE},
        [("A", None), ("A~m", None), ("E~m", None)],
        None,
    ),
    "ordinal": (
        {"outcome": "ordinal", "risk": 0.5, "mz": 2000, "dz": 2000},
        [("A", None), ("C", None), ("y|t3", None)],
        None,
    ),
}


def one_run(cell: tuple, seed: int) -> list[np.ndarray]:
    scenario, keys, ignoring = cell
    made = twindsl.simulate(**scenario, seed=seed)
    model = made.model.replace("A + C", "A") if scenario.get("C") == 0 else made.model
    models = [model, *([model.replace(*ignoring)] if ignoring else [])]
    return [
        tools.numbers(twindsl.fit(text, made.data).to_dict()["estimates"], keys) for text in models
    ]


def table(cells: dict[str, tuple], runs: int, given: argparse.Namespace) -> None:
    tools.print_header(
        "feature",
        "quantity",
        "truth",
        "mean",
        "coverage",
        "mean if ignored",
        "coverage if ignored",
        "refused",
    )
    for name, cell in cells.items():
        truth = [twindsl.simulate(**cell[0]).truth[key] for key in cell[1]]
        results = tools.repeat(one_run, cell, runs, given)
        found = tools.kept(results)
        for i, key in enumerate(cell[1]):
            shown = []
            for own in found.swapaxes(0, 1):
                shown += [
                    tools.mean_with_error(own[:, i, 0]),
                    tools.percent(tools.coverage(own, truth)[i]),
                ]
            first = [name, len(results) - len(found)] if i == 0 else ["", ""]
            quantity = " ".join(filter(None, key)).replace("|", "\\|")
            tools.print_row(first[0], quantity, f"{truth[i]:.4f}", *[*shown, "", ""][:4], first[1])


def features(given: argparse.Namespace) -> None:
    table(CELLS, 1000, given)


if __name__ == "__main__":
    PARTS = {"features": features}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
