"""The cases of peers.py, and twindsl's side of them. peers.R has the other side.

Run as a script, it prepares the data or times one case, in a process of its own.
"""

from __future__ import annotations

import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import ACE, EVENT

_UNCENSORED = "pair: tvparnr\nzygosity: zyg\n"
_BMI = 'pair: wide("1", "2")\nzygosity: zygosity\noutcome: y = continuous(bmi)\n' + ACE
_BY_AGE = "y ~ age\nA ~ age\nC ~ age\nE ~ age\n"
_AS_METS = {"weights": "classic", "errors": "known", "intervals": "wald"}
_WELLBEING = ("gff", "fc", "qol", "hap", "sat", "AD")


@dataclass(frozen=True)
class Case:
    """`target` is how many times faster than its peers twindsl is meant to be. With `apart`, their
    likelihoods differ, and their shares may by this much.
    """

    title: str
    data: str
    model: str
    peers: tuple[str, ...] = ("mets",)
    target: float = 1
    strata: str | None = None
    ages: str | None = None
    intervals: str = "profile"
    apart: float | None = None

    def text(self, weights: str = "state") -> str:
        censoring = f'censoring ~ km({self.strata}, weights = "{weights}")\n'
        return self.model + (censoring if self.strata else "")


CASES = {
    "ace": Case("prt, ACE by 95", "prt", EVENT + ACE, target=30, strata="zyg"),
    "country": Case(
        "with country", "prt", EVENT + ACE + "y ~ country\n", target=30, strata="zyg + country"
    ),
    "covariate": Case(
        "with a continuous covariate", "prt_x", EVENT + ACE + "y ~ x\n", target=20, strata="zyg"
    ),
    "own-covariate": Case(
        "with one of each twin", "prt_own", EVENT + ACE + "y ~ x\n", target=20, strata="zyg"
    ),
    "ages": Case("16 ages", "prt", EVENT + ACE, target=50, strata="zyg", ages="65:95:2"),
    "tenfold": Case("ten times the rows", "prt_10", EVENT + ACE, target=50, strata="zyg"),
    "twinstut": Case(
        "twinstut, binary",
        "twinstut",
        _UNCENSORED + "outcome: y = binary(stutter)\n" + ACE,
        ("mets", "OpenMx"),
    ),
    "twinbmi": Case(
        "twinbmi, continuous, with age and gender",
        "twinbmi",
        _UNCENSORED + "outcome: y = continuous(bmi)\n" + ACE + "y ~ age + gender\n",
        ("OpenMx",),
    ),
    "twinData": Case(
        "twinData, continuous",
        "twinData",
        _BMI,
        ("OpenMx",),
    ),
    "sexes": Case(
        "twinData, sex limitation",
        "twinData",
        _BMI.replace("bmi", "ht") + 'group: sex(zygosity, FM = "DZOS")\n',
        ("OpenMx",),
    ),
    "moderation": Case("twinData, moderated variances", "women", _BMI + _BY_AGE, ("OpenMx",)),
    "paths": Case(
        "twinData, moderated paths", "women", _BMI + _BY_AGE + "moderation: paths\n", ("OpenMx",)
    ),
    "GFF": Case(
        "GFF, six continuous traits",
        "GFF",
        'pair: wide("_T1", "_T2")\nzygosity: zyg_2grp\n'
        + "".join(f"outcome: {name} = continuous({name})\n" for name in _WELLBEING)
        + f"{' + '.join(_WELLBEING)} =~ A + C + E\n",
        ("OpenMx",),
        target=5,
        intervals="wald",
    ),
    "two-binary": Case(
        "two simulated binary traits",
        "two_binary",
        'pair: wide("_T1", "_T2")\nzygosity: zyg\n'
        "outcome: y1 = binary(y1)\noutcome: y2 = binary(y2)\ny1 + y2 =~ A + C + E\n",
        ("OpenMx",),
        target=10,
        intervals="wald",
        # A third of a standard error.
        apart=0.025,
    ),
}


def prepare(folder: Path, source: Path | None) -> None:
    """Write each case's table. Without a source, a small simulated register stands in for prt."""
    import numpy as np
    import pandas as pd

    import twindsl

    if source is None:
        data = twindsl.simulate(mz=2000, dz=2000, risk=0.2).data
        data.assign(cancer=(data.status == 2) * 1).to_csv(folder / "prt.csv", index=False)
        return
    for name in ("prt", "twinbmi", "twinData", "GFF"):
        (folder / f"{name}.csv").write_bytes((source / f"{name}.csv").read_bytes())
    prt, stutter = pd.read_csv(source / "prt.csv"), pd.read_csv(source / "twinstut.csv")
    x = np.random.default_rng(1).standard_normal(prt.id.max() + 1)
    two = twindsl.simulate(
        traits=2, outcome="binary", mz=2500, dz=2500, risk=0.25, rA=0.5, rC=0.4, rE=0.2
    ).data.set_index(["id", "zyg"])
    wide = pd.read_csv(source / "twinData.csv")
    tables = {
        "women": wide[wide.zygosity.isin(["MZFF", "DZFF"]) & wide.age.notna()],
        "two_binary": two[::2].add_suffix("_T1").join(two[1::2].add_suffix("_T2")).reset_index(),
        "prt_x": prt.assign(x=x[prt.id]),
        "prt_own": prt.assign(x=np.random.default_rng(2).standard_normal(len(prt))),
        "prt_10": pd.concat([prt.assign(id=prt.id + i * prt.id.max()) for i in range(10)]),
        "twinstut": stutter[stutter.zyg != "os"],
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def time_case(case: Case, folder: Path, repeats: int) -> dict[str, Any]:
    """The shares under mets' weights, to check, and the times under our defaults. A censored
    outcome is also timed with the weights, errors and intervals that mets gives.
    """
    import pandas as pd

    import twindsl

    data = pd.read_csv(folder / f"{case.data}.csv")
    # The peers get their text as factors too.
    data = data.astype(
        dict.fromkeys(data.columns.difference(data.select_dtypes("number").columns), "category")
    )

    def run(weights: str = "state", **chosen: Any) -> Any:
        text, options = case.text(weights), {"intervals": case.intervals, **chosen}
        if case.ages:
            return twindsl.curve(text, data, case.ages, **options)
        return twindsl.fit(text, data, **options)

    def timed(**options: str) -> float:
        began = time.perf_counter()
        str(run(**options))
        return time.perf_counter() - began

    def repeated(**options: str) -> list[float]:
        """As in peers.R, a fit of many seconds is timed once. A quick one is timed for two seconds,
        so that a passing disturbance of the machine does not decide its median.
        """
        seconds = [timed(**options)]
        while seconds[0] < 5 and (len(seconds) <= repeats or (repeats > 1 and sum(seconds) < 2)):
            seconds.append(timed(**options))
        return seconds[1:] or seconds

    estimates = run("classic").estimates
    estimates = estimates[~estimates.group.fillna("").str.contains("=")]  # Not along a moderator.
    shares = {name: estimates.est[estimates.name == name].tolist() for name in "ACE"}
    return {
        "shares": shares,
        "seconds": repeated(),
        "as_mets": repeated(**_AS_METS) if case.strata else None,
        "profiled": timed(intervals="profile") if case.intervals == "wald" else None,
    }


if __name__ == "__main__":
    action, place, *rest = sys.argv[1:]
    if action == "prepare":
        prepare(Path(place), Path(rest[0]) if rest else None)
    else:
        print(json.dumps(time_case(CASES[action], Path(place), int(rest[0]))))
