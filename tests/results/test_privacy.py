import json
import re

import numpy as np
import pytest
from support import ACE, CONTINUOUS, EVENT

import twindsl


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
