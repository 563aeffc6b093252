"""Random models that draw each feature by itself, from `tests/random_features.py`.

`fits` counts how 1,000 of them end. `coverage` takes the first ten that are fitted within a few
seconds, and draws their data anew.
"""

import argparse
import signal
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

import calibration_tools as tools
import numpy as np

import twindsl
from twindsl.results import Fit

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from random_features import Features

MODELS, RUNS = 1000, 100
# Seconds of processor time after which a fit counts as hanging.
PATIENCE = 60
# Of the first seeds, 6 is refused, and a fit of 4 or of 9 takes over 20 s.
COMBINATIONS = (0, 1, 2, 3, 5, 7, 8, 10, 11, 12)


def fitted(features: Features, run: int = 0) -> Fit:
    return twindsl.fit(features.text(), features.data(run), intervals="wald", jobs=1)


def ending(_: None, seed: int) -> tuple[str, float]:
    def give_up(*signalled: object) -> None:
        raise TimeoutError

    began = time.process_time()
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        record = fitted(Features.drawn(seed)).to_dict()
        found = "fitted" if record["converged"] else "no maximum"
    except twindsl.TwinDSLError as error:
        found = f"refused: {error.problem}"
    except TimeoutError:
        found = "hangs"
    except Exception:
        found = f"traceback: {traceback.format_exc(-1)}"
    signal.setitimer(signal.ITIMER_PROF, 0)
    return found, time.process_time() - began


def count_endings(given: argparse.Namespace) -> None:
    endings, seconds = zip(*tools.repeat(ending, None, MODELS, given), strict=True)
    tools.print_header("Ending", "Models", "First seed")
    for each, number in Counter(endings).most_common():
        tools.print_row(each, number, endings.index(each))
    print("Seconds: median {:.1f}, longest {:.0f}".format(*np.quantile(seconds, [0.5, 1])))


def one_run(features: Features, run: int) -> list:
    return features.picked(fitted(features, 1 + run).to_dict())


def report_coverage(given: argparse.Namespace) -> None:
    """Of each trait's A, and the first two's rA and rP. A refusal counts as a miss."""
    tools.print_header("Model", "Estimates", "Covered", "Lowest", "Largest bias / SD", "Refused")
    for features in map(Features.drawn, COMBINATIONS[: 1 if given.quick else None]):
        results, truth = tools.repeat(one_run, features, RUNS, given), [*features.truth().values()]
        runs = tools.kept(results)
        covered = tools.coverage(runs, truth) * len(runs) / len(results)
        bias = np.abs(np.nanmean(runs[..., 0], axis=0) - truth) / np.nanstd(runs[..., 0], axis=0)
        shown = tools.percent(covered.mean()), tools.percent(covered.min()), f"{bias.max():.2f}"
        tools.print_row(features, len(truth), *shown, len(results) - len(runs))


if __name__ == "__main__":
    parts = {"fits": count_endings, "coverage": report_coverage}
    arguments = tools.arguments(__doc__, parts)
    parts[arguments.part](arguments)
