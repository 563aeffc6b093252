"""Profile intervals of random models, checked by brute force as in the tests."""

import argparse
import sys
from collections import Counter
from pathlib import Path

import calibration_tools as tools

TESTS = str(Path(__file__).resolve().parent.parent / "tests")


def one_model(_: None, seed: int) -> tuple[int, int, int, list[str]]:
    """Any error but a refusal stops the run."""
    if TESTS not in sys.path:
        sys.path.append(TESTS)
    from brute_force import check_intervals
    from random_models import IN_UNITS, random_model

    seed = seed // 2 + IN_UNITS * (seed % 2)
    verdict = check_intervals(*random_model(seed), seed)
    faults = [f"Model {seed}: {fault}" for fault in verdict.faults]
    return verdict.ends, verdict.open, verdict.unverified, faults


def models(given: argparse.Namespace) -> None:
    results = tools.repeat(one_model, None, 480, given)
    total: Counter[str] = Counter(models=len(results), refused=results.count(None))
    faults = []
    for ends, without_limit, unverified, own in filter(None, results):
        total.update({"ends": ends, "with no limit": without_limit, "not verified": unverified})
        faults += own
    tools.print_header(*total, "wrong in silence")
    tools.print_row(*(f"{count:,}" for count in total.values()), len(faults))
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    models(tools.arguments(__doc__, ["models"]))
