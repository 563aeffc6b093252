"""`hide_below` in `describe`, `batch` and `cotwin`: no small count is shown or given away."""

import dataclasses
import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest
from support import row
from two_tables import ACE, LATE, LAYOUT, QUICK, SCAN, TABLE, by_hand, tables

import twindsl
from twindsl.records.parts import Count

RARE = f'{LAYOUT}{LATE}{TABLE}outcome: y = diagnosed("C33", by = 80)\n{ACE}'


def counts_in(value):
    if isinstance(value, Count):
        yield value
    elif dataclasses.is_dataclass(value) or isinstance(value, Mapping | list | tuple):
        parts = vars(value) if dataclasses.is_dataclass(value) else value
        for part in parts.values() if isinstance(parts, Mapping) else parts:
            yield from counts_in(part)


def assert_hidden(result, exact):
    """The exact result has small counts, and this one only hidden and rounded ones."""
    assert any(0 < each.value < 5 for each in counts_in(exact._record))
    shown = list(counts_in(result._record))
    assert any(each.is_hidden for each in shown)
    assert all(each.is_hidden or each.value % 10 == 0 for each in shown)
    assert "(row " not in json.dumps(result.to_dict())


def test_describe(tmp_path):
    people, found, _ = tables()
    people["area"] = np.where(people["pair"] < 2, "tiny", "large")
    found.loc[found["icd"].eq("C33").idxmax(), "date"] = pd.Timestamp("1850-01-01")
    exact, result = (
        twindsl.describe(RARE, people, range(40, 81, 2), "area", diagnoses=found, hide_below=n)
        for n in (None, 5)
    )
    assert_hidden(result, exact)
    cohort = result.tables["cohort"]
    assert (
        cohort.loc[cohort["level"] == "tiny", ["person_years", "born_median"]].iloc[0].isna().all()
    )
    assert "born_least" not in cohort
    assert "<5" in result.to_markdown("cohort")
    for was, now in zip(exact.to_dict()["gaps"], result.to_dict()["gaps"], strict=True):
        assert 0 < was["pairs"] < 5
        assert (now["pairs"], now["mean"], now["median"], now["observed_mean"]) == (
            "<5",
            *[None] * 3,
        )
    # Only everybody's risk is left, at ages between which five or more fall ill, or none.
    table = result.estimates.query("est > 0")
    assert set(table["name"]) == {"risk"}
    assert table["group"].isna().all()
    columns = by_hand(people, found, ("C33",), pd.Timestamp("1960-01-01").date())
    columns = columns[columns.duplicated("pair", keep=False) & (columns["status"] == 2)]
    steps = np.diff([0, *((columns["time"] <= age).sum() for age in table["age"])])
    assert len(steps) > 2
    assert ((steps == 0) | (steps >= 5)).all()
    drawn = {x for line in result.plot().axes[0].lines for x, y in line.get_xydata() if y > 0}
    assert drawn <= set(table["age"])
    result.save(tmp_path / "saved.json")
    assert twindsl.load(tmp_path / "saved.json").to_markdown("cohort") == result.to_markdown(
        "cohort"
    )


def test_a_report_has_the_first_table_and_withholds_the_model():
    people, found, _ = tables()
    options = {"diagnoses": found, "ages": [80], "components": "AE", **QUICK}
    result = twindsl.report(RARE, people, hide_below=5, **options)
    assert_hidden(result, twindsl.report(RARE, people, **options))
    assert "person-years" in str(result)
    assert result.estimates.empty


def test_batch(tmp_path):
    people, found, _ = tables()
    sites = pd.DataFrame({"site": ["common", "rare"], "codes": ["C18-C20 153", "C33"], "sex": None})
    options = {"each_row": sites, "diagnoses": found, **QUICK}
    exact = twindsl.batch(SCAN + ACE, people, **options)
    result = twindsl.batch(SCAN + ACE, people, hide_below=5, out=tmp_path / "all.csv", **options)
    assert_hidden(result, exact)
    was, now = (x.tables["summary"].set_index("trait") for x in (exact, result))
    assert now.loc["common", "casewise_MZ"] == round(was.loc["common", "casewise_MZ"], 3)
    assert now.loc["rare", "MZ_concordant"] == "<5"
    assert np.isnan(now.loc["rare", "casewise_MZ"])
    assert list(result.tables["gaps"]["mean"].isna()) == [False, False, True, True]
    assert "rounded to a multiple of 10" in result.to_latex("summary")
    secret = was.loc["rare", "casewise_MZ"]
    result.export(tmp_path / "r.html")
    assert "Counts from 1 to 4" in (tmp_path / "r.html").read_text()
    for name in ("all.csv", "all.csv.resume"):
        assert repr(float(secret)).encode() not in (tmp_path / name).read_bytes()
    labels = [text.get_text() for text in result.plot(names="casewise").axes[0].get_yticklabels()]
    assert "common, MZ" in labels
    assert "rare, MZ" not in labels
    again = twindsl.batch(SCAN + ACE, people, hide_below=5, out=tmp_path / "all.csv", **options)
    assert again.to_markdown("summary") == result.to_markdown("summary")
    with pytest.raises(twindsl.TwinDSLError, match="other options"):
        twindsl.batch(SCAN + ACE, people, out=tmp_path / "all.csv", **options)


def test_the_reason_for_a_failure_quotes_nobodys_value():
    people, found, sites = tables(150)
    people = people.astype({"born": str})
    people.loc[3, "born"] = "born 31.02.1950"
    result = twindsl.batch(SCAN + ACE, people, each_row=sites[:1], diagnoses=found, hide_below=5)
    assert "not dates" in str(result)
    assert "1950" not in str(result)


def test_cotwin():
    """Within MZ pairs the odds ratio is 20/3, which with its error gives both numbers."""
    kinds = [("MZ", 1, 20), ("MZ", 0, 3), ("DZ", 1, 30), ("DZ", 0, 11)]
    rows = [
        (i, z, n, case, x if case else 1 - x)
        for i, (z, x, n) in enumerate(kinds)
        for case in (0, 1)
    ]
    rows += [(9, "DZ", 500, 0, x) for x in (0, 1)]
    data = pd.DataFrame(rows, columns=["id", "zyg", "n", "y", "x"])
    model = "pair: id; zygosity: zyg; count: n; outcome: y = binary(y)"
    exact, result = (twindsl.cotwin(model, data, "x", hide_below=n) for n in (None, 5))
    assert_hidden(result, exact)
    assert row(exact, "odds_ratio", "MZ")["est"] == pytest.approx(20 / 3)
    assert {row(result, "odds_ratio", "MZ")[key] for key in ("est", "se", "lower", "p")} == {None}
    assert row(result, "odds_ratio", "DZ")["est"] == round(30 / 11, 3)
    assert row(result, "odds_ratio", "cohort")["status"] == "hidden"
    assert result.tests.empty
    assert [text.get_text() for text in result.plot().axes[0].texts][-1] == "hidden"
    few = twindsl.cotwin(model, data[:8].assign(n=[9, 9, 2, 2, 9, 9, 2, 2]), "x", hide_below=5)
    assert few.estimates["est"].isna().all()
