"""`cotwin` on simulated sibships: its processor time beside R's `coxph`, and its coverage."""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from common import machine, print_table

import twindsl

MODEL = """pair: sibship; zygosity: "DZ"; siblings: id > 0
outcome: y = event(time, status, cause = 2, entry = entry, singles = true)
y ~ age"""
EFFECT = 1.5
# It times the cohort's model and the stratified one, with the splitting of follow-up.
IN_R = """
library(survival)
given <- commandArgs(TRUE); d <- read.csv(given[1]); tight <- coxph.control(timefix = FALSE)
for (i in seq_len(given[2])) seconds <- c(if (i > 1) seconds, sum(system.time({
  long <- tmerge(d, d, id = id, tstart = entry, tstop = time, ill = event(time, status / 2))
  long <- tmerge(long, d, id = id, exposed = tdc(start))
  model <- Surv(tstart, tstop, ill) ~ exposed + age
  coxph(model, long, cluster = sibship, control = tight)
  fit <- coxph(update(model, ~ . + strata(sibship)), long, cluster = sibship, control = tight)
})[1:2]))
cat(sprintf("%.10f", c(median(seconds), coef(fit)[[1]], sqrt(vcov(fit)[1, 1]))))
"""


def sibships(number: int, seed: int) -> pd.DataFrame:
    """Of 2 to 4, each with their own entry. A home that brings the exposure sooner also raises the
    hazard, which the exposure multiplies by `EFFECT` from its start.
    """
    rng = np.random.default_rng(seed)
    sibship = np.arange(number).repeat(rng.integers(2, 5, number))
    home, size = np.exp(rng.normal(size=number))[sibship], len(sibship)
    age = rng.normal(size=size)
    start, onset = rng.exponential(80 / home), rng.exponential(400 / home / np.exp(0.2 * age))
    onset = np.where(onset < start, onset, start + (onset - start) / EFFECT)
    exit_, entry = np.minimum(onset, rng.uniform(40, 90, size)), rng.uniform(0, 30, size)
    columns = {"id": np.arange(size) + 1, "sibship": sibship + 1, "age": age, "entry": entry}
    columns |= {"time": exit_, "status": 2 * (exit_ == onset)}
    data = pd.DataFrame({**columns, "start": np.where(start < exit_, start, np.nan)})
    return data[exit_ > entry]


def estimates(data: pd.DataFrame) -> pd.DataFrame:
    return twindsl.cotwin(MODEL, data, "after(start)").estimates.set_index("group")


def speed(given: argparse.Namespace) -> None:
    data, seconds = sibships(given.people // 2, 0)[: given.people], []
    for _ in range(1 + given.repeats):
        began = time.process_time()
        est, se = estimates(data).loc["sibling", ["est", "se"]]
        seconds.append(time.process_time() - began)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "d.csv"), index=False)
        Path(folder, "fit.R").write_text(IN_R)
        command = [given.rscript, str(Path(folder, "fit.R")), str(path), str(given.repeats)]
        theirs = map(float, subprocess.check_output(command, text=True).split())
    rows = {"twindsl": (median(seconds[1:]), np.log(est), se / est), "coxph": tuple(theirs)}
    print(machine())
    print_table(
        ["", "Seconds", "Log ratio", "Error"],
        [[name, f"{a:.1f}", f"{b:.7f}", f"{c:.7f}"] for name, (a, b, c) in rows.items()],
    )


def coverage(given: argparse.Namespace) -> None:
    rows = []
    for number in (200, 2000):
        found = pd.concat(estimates(sibships(number, seed)) for seed in range(given.runs))
        for group, own in found.groupby("group"):
            covered = ((own["lower"] < EFFECT) & (own["upper"] > EFFECT)).mean()
            ratio = np.exp(np.log(own["est"]).mean())
            rows.append([f"{number:,}", group, f"{ratio:.2f}", f"{covered:.1%}"])
    print_table(["Sibships", "Group", "Geometric mean", "Coverage"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "coverage"])
    parser.add_argument("--people", type=int, default=200_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--rscript", default="Rscript")
    options = parser.parse_args()
    {"speed": speed, "coverage": coverage}[options.part](options)
