"""With default settings, no file that is written holds one person's value."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from support import ACE, BINARY, CONTINUOUS
from two_tables import COLON, LATE, LAYOUT, QUICK, SCAN, TABLE, tables

import twindsl
from twindsl.common.coarse import span_of_years
from twindsl.results.redaction import Vocabulary


def written(result, folder, *names):
    """The text of a result in each of these files."""
    for name in names:
        (result.save if name.endswith(".json") else result.export)(folder / name)
    return "\n".join((folder / name).read_text() for name in names)


def numbers_in(text):
    return np.array([float(each) for each in re.findall(r"(?<![\w.])\d+\.?\d*(?![\w.])", text)])


def test_no_age_or_year_of_the_oldest_or_of_a_pair_alone_in_its_level(tmp_path):
    people, found, _ = tables(300)
    born, end = pd.Timestamp("1867-03-19"), pd.Timestamp("1983-08-02")
    is_planted = people["pair"] == people["pair"].iloc[0]
    people.loc[is_planted, ["born", "exit", "vital"]] = born, end, "dead"
    people["area"] = np.where(is_planted, "far", "near")
    found = found[~found["pid"].isin(people.loc[is_planted, "pid"])]
    model, options = LAYOUT + LATE + TABLE + COLON + ACE, {"diagnoses": found}
    text = written(twindsl.describe(model, people, by="area", **options), tmp_path, "d.json")
    text += written(twindsl.fit(model, people, **options, **QUICK), tmp_path, "f.json")
    text += json.dumps(twindsl.report(model, people, components="AE", **options, **QUICK).to_dict())
    opens, shown = pd.Timestamp("1960-01-01"), numbers_in(text)
    assert 1865 in shown
    assert not np.isin([1867, 1983], shown).any()
    # Nobody's age at entry or exit is there to the day, and neither is a pair's follow-up.
    spans = [opens - people["born"], people["exit"] - people["born"], pd.Series([end - opens])]
    years = pd.concat(spans).dt.days.dropna().to_numpy() / 365.25
    precise = shown[(shown > 1) & (shown != shown.round(2))]
    assert np.abs(precise[:, None] - years).min() > 1e-9
    cohort = twindsl.load(tmp_path / "d.json").to_dict()["cohort"]
    far = next(row for row in cohort if row["level"] == "far")
    assert [far[name] for name in ("born", "entry", "follow_up", "person_years")] == [None] * 4


def test_an_end_stays_where_several_share_it():
    assert span_of_years(np.array([1943.0] * 5 + [1960, 1982])) == (1943, 1985)
    assert span_of_years(np.array([17.3, 40, 81.2]), np.array([1, 1, 5])) == (15, 82)


def test_no_knot_range_or_row_of_one_person(tmp_path):
    data = twindsl.simulate(mz=200, dz=200, outcome="continuous").data
    data["x"] = np.random.default_rng(1).uniform(20, 60, len(data))
    data.loc[[10, 11], "x"] = 13.4567, 77.7123
    data.loc[[122, 123, 300, 301], "y"] = 11.2345, 11.2345, -11.2345, -11.2345
    fit = twindsl.fit(CONTINUOUS + ACE + "y ~ spline(x, df = 2)", data, **QUICK)
    assert "row 123" in str(fit)
    text = written(fit, tmp_path, "f.json", "f.md", "f.tex")
    binary = BINARY.replace("(y)", "(y > 0)") + ACE + "y ~ x"
    text += written(twindsl.fit(binary, data, at={"x": 200}, **QUICK), tmp_path, "g.json")
    assert all(title in text for title in ("A few pairs carry", "knots", "Outside the data"))
    assert not re.search(r"13\.4[56]|77\.71|11\.23|row 12", text)
    assert f"{data['x'].median():.4g}" not in text


def test_no_label_that_one_person_holds(tmp_path):
    made = twindsl.simulate(mz=300, dz=300, risk=0.3)
    data = made.data.assign(status=made.data["status"].map({0: "alive", 1: "gone", 2: "ill"}))
    data.loc[data["status"].eq("gone").idxmax(), "status"] = "drowned at Skagen"
    model = 'pair: id; zygosity: zyg; outcome: y = event(time, status, cause = "ill", '
    fit = twindsl.fit(model + 'censored = "alive", by = 90); y =~ A + E', data, **QUICK)
    assert "Skagen" in str(fit)
    text = written(fit, tmp_path, "f.json")
    assert "`gone`" in text
    assert "Skagen" not in text


@pytest.mark.parametrize("cell", ["see Anna Qvist", 'Qvist "x` Qvist', "Qvist 310250-1234" * 9])
def test_a_scan_quotes_no_bad_cell(cell, tmp_path):
    data = twindsl.simulate(mz=60, dz=60, outcome="continuous").data
    data["bad"] = data["y"].astype(str).mask(data.index == 76, cell)
    model = (CONTINUOUS + ACE).replace("continuous(y)", "continuous({trait})")
    with pytest.raises(twindsl.TwinDSLError, match="Qvist"):
        twindsl.fit(model.format(trait="bad"), data)
    scan = twindsl.batch(model, data, {"trait": "y,bad"}, out=tmp_path / "all.csv", **QUICK)
    scan.export(tmp_path / "summary.md", "summary")
    text = written(scan, tmp_path, "r.html", "long.csv")
    assert "`bad` is not a number in 1 row" in text
    for path in tmp_path.iterdir():
        assert not re.search(rb"Qvist|row 77", path.read_bytes())


def test_a_scan_quotes_no_bad_date():
    people, found, sites = tables(150)
    people = people.astype({"born": str})
    people.loc[3, "born"] = "31.02.1950"
    scan = twindsl.batch(SCAN + ACE, people, each_row=sites[:1], diagnoses=found, **QUICK)
    assert "dates do not exist" in str(scan)
    assert not re.search(r"1950|row \d", json.dumps(scan.to_dict()))


def test_an_error_keeps_the_model_and_the_remedy():
    vocabulary = Vocabulary.of(["outcome: y = event(t_exit, status, by = 87.125)"])
    kept = "`t_exit` cannot reach 87.125 in 12.5% of 1,200 rows. Use `subset:` or `--dates dmy`."
    assert vocabulary.without_cells(kept) == kept
    text = "`k7` in /srv/secret/found.csv, rows 4, 9 and 12, is at 43.1234, or 'k8', on 1950-02-13"
    assert vocabulary.without_cells(text) == (
        "`[hidden]` in found.csv, rows [hidden], is at [hidden], or '[hidden]', on [hidden]"
    )
