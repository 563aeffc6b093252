"""A paper's first table, the time between diagnoses, and their export."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from support import run_command
from two_tables import ACE, COLON, FOLLOW, LATE, LAYOUT, OPENS, TABLE, by_hand, tables

import twindsl

MODEL = LAYOUT + LATE + TABLE + COLON + ACE


def test_the_first_table_is_what_pandas_counts():
    people, found, _ = tables()
    ours = twindsl.describe(MODEL, people, by="smoking", diagnoses=found).tables["cohort"]
    columns = by_hand(people, found, opens=OPENS)
    columns = columns[columns.groupby("pair")["pid"].transform("size") == 2]
    assert len(ours) == 9
    for row in ours.to_dict("records"):
        own = columns if pd.isna(row["zygosity"]) else columns[columns["zyg"] == row["zygosity"]]
        own = own if pd.isna(row["level"]) else own[own["smoking"] == int(row["level"])]
        years, born = own["time"] - own["entry"], own["born"].dt.year
        expected = {
            "twins": len(own),
            "pairs": own.duplicated("pair").sum(),
            "person_years": years.sum(),
            "follow_up_median": round(years.median(), 1),
            "follow_up_upper_quartile": round(years.quantile(0.75), 1),
            "entry_median": round(own["entry"].median(), 1),
            "cases": (own["status"] == 2).sum(),
            "cases_by_age": ((own["status"] == 2) & (own["time"] <= 80)).sum(),
            "competing": (own["status"] == 1).sum(),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected)
        assert 0 <= born.min() - row["born_least"] < 5
        assert 0 <= row["born_most"] - born.max() < 5


def test_people_of_families_and_counted_pairs_stand_once_each():
    made = twindsl.simulate(mz=200, dz=200, siblings=2, risk=0.3)
    (row,) = twindsl.describe(made.model, made.data).to_dict()["cohort"]
    assert (row["twins"], row["person_years"]) == (
        len(made.data),
        pytest.approx(made.data["time"].sum()),
    )
    made = twindsl.simulate(mz=50, dz=50, risk=0.3, outcome="binary")
    row = twindsl.describe(f"{made.model}count: n", made.data.assign(n=3)).to_dict()["cohort"][0]
    assert (row["twins"], row["pairs"], row["cases"]) == (600, 300, 3 * made.data["y"].sum())


def gaps_of(data):
    cases = data[(data["status"] == 2) & (data["time"] <= 95)]
    both = cases.groupby(["zyg", "id"])["time"].agg(["min", "max", "size"]).query("size == 2")
    return both["max"] - both["min"]


def test_without_censoring_the_gaps_have_the_textbook_interval_and_test():
    made = twindsl.simulate(mz=500, dz=500, risk=0.3, censoring="none")
    record, gaps = twindsl.describe(made.model, made.data).to_dict(), gaps_of(made.data)
    for row in record["gaps"]:
        own = gaps[row["zygosity"]]
        found = [row[name] for name in ("pairs", "median", "lower_quartile", "mean", "mean_se")]
        assert found == pytest.approx(
            [len(own), *own.quantile([0.5, 0.25]).round(1), own.mean(), own.sem()]
        )
        assert row["median_lower"] < row["median"] < row["median_upper"]
    welch = stats.ttest_ind(gaps["MZ"], gaps["DZ"], equal_var=False)
    test, ends = record["gap_test"], welch.confidence_interval()
    assert [test["p"], test["lower"], test["upper"]] == pytest.approx([welch.pvalue, *ends])


def test_the_weighted_gap_is_that_before_censoring_and_the_observed_is_not():
    """One seed gives the same twins with and without censoring, so the error of the difference is
    below that of the estimate.
    """
    design = {"mz": 60_000, "dz": 60_000, "risk": 0.3, "log_shape": 2}
    made, truth = (
        twindsl.simulate(**design),
        gaps_of(twindsl.simulate(**design, censoring="none").data),
    )
    for row in twindsl.describe(made.model, made.data, [90]).to_dict()["gaps"]:
        own, error = truth[row["zygosity"]], row["mean_se"]
        assert abs(row["mean"] - own.mean()) < 2.5 * error < own.mean() - row["observed_mean"]
        assert row["median_lower"] < own.median() < row["median_upper"]


@pytest.mark.parametrize(("opens", "is_cut"), [(None, False), (1985, True)])
def test_gaps_that_a_window_cuts_short_are_withheld(opens, is_cut):
    made = twindsl.simulate(mz=2000, dz=2000, risk=0.3, born=(1900, 2000), opens=opens, by=80)
    record = twindsl.describe(made.model, made.data).to_dict()
    assert ("gaps_withheld" in [each["code"] for each in record["notices"]]) == is_cut
    assert [row["mean"] is None for row in record["gaps"]] == [is_cut] * 2


def test_every_table_is_exported_in_every_format_and_after_saving(tmp_path, capsys):
    people, found, _ = tables()
    people["site"] = np.where(people["pair"] % 2, "=1+1", "<b>a_b & c</b>")
    result = twindsl.describe(
        MODEL.replace(LATE, FOLLOW), people, [60, 80], "site", diagnoses=found
    )
    names = ["estimates", "cohort", "status", "birth_cohorts", "gaps", "gap_test"]
    assert list(result.tables) == names
    for name, frame in result.tables.items():
        result.export(tmp_path / "t.csv", name)
        numbers = frame.select_dtypes("number")
        assert np.allclose(pd.read_csv(tmp_path / "t.csv")[list(numbers)], numbers, equal_nan=True)
        assert result.to_latex(name).count(r"\\") == result.to_markdown(name).count(" |\n") - 1 > 1
    assert r"\<b\>a\_b \& c" in result.to_markdown("cohort")
    assert r"\textless{}b\textgreater{}a\_b \& c" in result.to_latex("cohort")
    result.export(tmp_path / "all.xlsx")
    book = openpyxl.load_workbook(tmp_path / "all.xlsx")
    assert [title.lower().replace(" ", "_") for title in book.sheetnames][:6] == names
    assert all(cell.data_type != "f" for row in book["Cohort"] for cell in row)
    result.save(tmp_path / "saved.json")
    flags = tmp_path / "saved.json", "--out", tmp_path / "t.md", "--table"
    assert run_command(capsys, "show", *flags, "gaps").status == 0
    assert (tmp_path / "t.md").read_text() == result.to_markdown("gaps")
    assert "Did you mean `gaps`?" in run_command(capsys, "show", *flags, "gap").err
