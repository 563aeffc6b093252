import json
import re

import numpy as np
import pandas as pd
import pytest
from support import ACE, BINARY, CONTINUOUS, EVENT

import twindsl


def table(dz_both):
    cells = {("MZ", 1, 1): 27, ("MZ", 1, 0): 41, ("MZ", 0, 0): 433}
    cells |= {("DZ", 1, 1): dz_both, ("DZ", 1, 0): 72, ("DZ", 0, 0): 619}
    rows = [(*cell, n) for cell, n in cells.items()]
    return pd.DataFrame(rows, columns=["zyg", "y1", "y2", "n"])


def hidden_report(dz_both):
    model = BINARY.replace("id", 'wide("1", "2")') + "count: n\n" + ACE
    return twindsl.report(model, table(dz_both), components="AE", hide_below=5)


@pytest.mark.parametrize("count", [1, 4])
def test_a_small_count_cannot_be_found_by_subtraction(count):
    """Each count from 1 to 4 agrees with the rounded numbers shown."""
    record = hidden_report(count).to_dict()
    dz = record["data"]["by_zygosity"][1]
    assert dz["both"] == record["status"][0]["DZ"] == "<5"
    assert (dz["one"], dz["neither"]) == (70, 620)
    pairs, one, neither = (range(dz[key] - 5, dz[key] + 5) for key in ("pairs", "one", "neither"))
    assert {1, 2, 3, 4} <= {p - o - n for p in pairs for o in one for n in neither}
    assert dz["pairs"] % 10 == dz["known"] % 10 == record["data"]["pairs"] % 10 == 0
    assert record["warnings"][0].startswith("Few concordant pairs: [hidden] DZ.")


def test_an_estimate_that_is_a_small_count_over_a_known_one_is_hidden():
    record = hidden_report(3).to_dict()
    for rows in (
        record["estimates"],
        record["observed"],
        record["comparison"]["models"][0]["estimates"],
    ):
        shown = {(row["name"], row["group"]) for row in rows}
        assert ("concordance", "MZ") in shown
        assert not shown & {("concordance", "DZ"), ("casewise", "DZ"), ("log_odds_ratio", "DZ")}


@pytest.fixture(scope="module")
def hidden(register):
    data = register.drop(index=[0, 2, 4])
    return twindsl.report(EVENT + ACE, data, ages="60:95:2.5", components="AE", hide_below=5)


def test_every_count_of_a_censored_analysis_is_rounded(hidden):
    record = hidden.to_dict()
    assert record["data"]["left_out"] == {"no co-twin": "<5"}
    counts = [record["data"]["rows"], record["data"]["pairs"], record["censoring"]["expected_sum"]]
    counts += [cell[z] for cell in record["status"] for z in ("MZ", "DZ")]
    counts += record["follow_up"]["weights"]["counts"]
    assert all(count % 10 == 0 for count in counts)
    assert not re.search(r"2,?397|4,?797", json.dumps(record["data"]) + str(hidden))


def test_curves_keep_to_ages_with_no_small_step(hidden, register):
    data = register[~register["id"].isin(register["id"][[0, 2, 4]])]
    ages = [entry["age"] for entry in hidden.to_dict()["curve"]["ages"]]
    assert 2 < len(ages) < 15
    for _, twins in data.groupby("zyg"):
        onset = twins["time"].where(twins["status"] == 2, np.inf).groupby(twins["id"]).max()
        steps = np.diff([0, *((onset <= age).sum() for age in ages)])
        assert not ((steps > 0) & (steps < 5)).any()
    for curve in hidden.to_dict()["follow_up"]["curves"]:
        own = register.drop(index=range(6)).query(
            f"status == 0 and zyg == '{curve['stratum'][-2:]}'"
        )
        steps = np.diff([(own["time"] <= age).sum() for age in curve["ages"]])
        assert not ((steps > 0) & (steps < 5)).any()


def test_row_numbers_and_folders_reach_neither_report_nor_saved_file(tmp_path):
    data = twindsl.simulate(mz=200, dz=200, outcome="continuous").data
    data["y"] = (data["y"] ** 2 * 6).round().clip(upper=60)
    data.loc[123, "y"] = 99
    folder = tmp_path / "secret"
    folder.mkdir()
    data.to_csv(folder / "data.csv", index=False)
    fit = twindsl.fit(CONTINUOUS + ACE, folder / "data.csv")
    assert "row 125" in fit.warnings[0]
    fit.save(tmp_path / "fit.json")
    report = twindsl.report(CONTINUOUS + ACE, folder / "data.csv", components="AE")
    for text in ((tmp_path / "fit.json").read_text(), json.dumps(report.to_dict())):
        assert "Possible code for missing" in text
        assert "row 125" not in text
        assert "secret" not in text
