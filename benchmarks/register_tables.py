"""The time and memory of a scan of many diseases, from a register's two tables."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from common import ONE_THREAD, machine, measure, print_table

MODEL = """\
pair:      pair
zygosity:  zyg
follow:    dates(born, exit, dead = vital == "dead", opens = "1943-01-01", closes = "2015-01-01")
diagnoses: table(person = pid, code = icd, date = date)
outcome:   y = diagnosed("{codes}", by = 85)
subset:    sex == "{sex}"
y =~ A + C + E
"""
LETTERS = "ABCDEFGHIJKLMNOPQRST"


def simulate(twins: int, rows: int, diseases: int, folder: Path) -> None:
    """Each disease has five categories of ten codes, and a risk of 1% to 10%. Its cases come back
    until the table is full.
    """
    import numpy as np
    import pandas as pd
    from scipy.special import ndtri

    import twindsl

    people = twindsl.simulate(diagnoses=True, mz=twins // 4, dz=twins // 4).data
    rng, size = np.random.default_rng(0), len(people) // 2
    born = people["born"].to_numpy("datetime64[D]").astype(int)
    end = people["exit"].fillna(pd.Timestamp("2015-01-01")).to_numpy("datetime64[D]").astype(int)
    r = np.where(people["zyg"][::2] == "MZ", 0.6, 0.4)
    who, what, when, sites = [], [], [], []
    for i, risk in enumerate(np.geomspace(0.01, 0.1, diseases)):
        sex = ("", "", "", "female", "male")[i % 5]
        own, shared = rng.standard_normal((size, 2)), rng.standard_normal((size, 1))
        liability = (np.sqrt(r)[:, None] * shared + np.sqrt(1 - r)[:, None] * own).ravel()
        onset = born + 365.25 * rng.normal(65, 10, len(born))
        is_case = (liability > -ndtri(risk)) & (onset < end) & ((people["sex"] == sex) | (not sex))
        who.append(np.flatnonzero(is_case))
        what.append(np.full(len(who[-1]), i))
        when.append(onset[is_case])
        letter, first = LETTERS[i // 20], 5 * (i % 20)
        sites.append((f"disease {i + 1}", f"{letter}{first:02}-{letter}{first + 4:02}", sex))
    person, disease, day = map(np.concatenate, (who, what, when))
    again = np.append(np.arange(len(day)), rng.integers(len(day), size=rows - len(day)))
    share = np.append(np.zeros(len(day)), rng.random(rows - len(day)))
    person, disease = person[again], disease[again]
    day = (day[again] + share * (end[person] - day[again])).astype(int)
    codes = [f"{letter}{k // 10:02}.{k % 10}" for letter in LETTERS for k in range(1000)]
    icd = pd.Categorical.from_codes(50 * disease + rng.integers(50, size=rows), codes)
    dates = day.astype("datetime64[D]").astype("datetime64[s]")
    table = pd.DataFrame({"pid": people["pid"].to_numpy()[person], "icd": icd, "date": dates})
    table.sort_values("date").to_csv(folder / "diagnoses.csv", index=False)
    people.to_csv(folder / "persons.csv", index=False)
    pd.DataFrame(sites, columns=["site", "codes", "sex"]).to_csv(folder / "sites.csv", index=False)
    (folder / "scan.twin").write_text(MODEL)


def scan(folder: Path, jobs: int) -> list[str]:
    """The diagnoses come through a pipe, which can be read only once. The memory is the most that
    the command and its workers held together, looked at every 20 ms, or else its own peak.
    """
    command = f"-m twindsl batch scan.twin persons.csv --each-row sites.csv --jobs {jobs} --json"
    outputs = "--diagnoses - --summary table.csv --report scan.html"
    began, most = time.perf_counter(), 0
    with (
        tempfile.TemporaryFile("w+") as output,
        subprocess.Popen(["cat", "diagnoses.csv"], cwd=folder, stdout=subprocess.PIPE) as source,
    ):
        process = psutil.Popen(
            [sys.executable, *command.split(), *outputs.split()],
            cwd=folder,
            stdin=source.stdout,
            stdout=output,
            env={**os.environ, **ONE_THREAD},
        )
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                most = max(most, sum(each.memory_info().rss for each in family))
            time.sleep(0.02)
        seconds = time.perf_counter() - began
        output.seek(0)
        record = json.load(output)
    most = max(most, ended[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    rows = record["traits"][0]["diagnoses"]["table"]["rows"]
    figures = (record["data"]["rows"], rows, record["fitted"], jobs, seconds, most / 1e6)
    return [f"{figure:,.0f}" for figure in figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20,000 twins and 3 diseases")
    quick = parser.parse_args().quick
    design = (20_000, 100_000, 3) if quick else (300_000, 10_000_000, 200)
    with tempfile.TemporaryDirectory() as folder:
        measure([sys.executable, __file__, "simulate", *design, folder])
        size = Path(folder, "diagnoses.csv").stat().st_size
        rows = [scan(Path(folder), jobs) for jobs in ((1,) if quick else (1, 2))]
    print_table(["Twins", "Diagnoses", "Diseases fitted", "Processes", "s", "Peak MB"], rows, 0)
    print(f"The diagnoses are a CSV file of {size / 1e6:.0f} MB. One run each. {machine()}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", twins, rows, diseases, folder]:
            simulate(int(twins), int(rows), int(diseases), Path(folder))
        case _:
            main()
