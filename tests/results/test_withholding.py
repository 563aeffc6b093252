"""Under `hide_below`, what rests on a small count is withheld, and the rest is rounded."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from support import ACE, EVENT, codes, notice

import twindsl

WIDE = 'pair: wide("1", "2"); zygosity: zyg; count: n; outcome: y = binary(y); y =~ A + E; '
QUICK = {"hide_below": 5, "intervals": "wald"}


def areas(**cells):
    """For each area and both zygosities, the pairs with two cases, one and none."""
    rows = [
        (area, zyg, *outcomes, n + (zyg == "MZ" and outcomes == (1, 1) and n > 4) * 15)
        for area, counts in cells.items()
        for zyg in ("MZ", "DZ")
        for outcomes, n in zip([(1, 1), (1, 0), (0, 0)], counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["area", "zyg", "y1", "y2", "n"]).query("n > 0")


def report(model, data):
    return twindsl.report(model, data, components="AE", **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(("line", "rare"), [("y ~ area", (0, 1, 40)), ("group: area", (3, 30, 90))])
def test_a_rare_level_withholds_the_model_and_merging_it_mends_that(line, rare):
    data = areas(a=(12, 60, 400), b=(9, 50, 300), c=rare)
    withheld = report(WIDE + line, data)
    assert "without `area`: merge" in notice(withheld, "estimates_withheld")
    assert not re.search(r'"(est|p|statistic|log_likelihood)"', json.dumps(withheld.to_dict()))
    merged = data.replace({"area": {"c": "b"}})
    for model, own in ((WIDE + line, merged), (WIDE, data)):
        shown, exact = report(model, own), twindsl.fit(model, own, intervals="wald")
        assert not codes(shown)
        assert np.allclose(shown.estimates["est"], exact.estimates["est"], atol=0.005, rtol=0)


def test_a_withheld_model_is_no_failure_and_fit_gives_it(cli, tmp_path):
    model, data = tmp_path / "m.twin", tmp_path / "d.csv"
    model.write_text(WIDE)
    areas(a=(3, 40, 500)).to_csv(data, index=False)
    done = cli("report", model, data, "--hide-below", 5, "--out", tmp_path / "r.html")
    assert (done.status, "Estimates withheld" in done.out) == (0, True)
    assert cli("fit", model, data, "--json").json["converged"]
    assert "from 3 to" in cli("describe", model, data, "--hide-below", 2).err


def test_a_small_cell_of_an_ordinal_table_withholds_its_correlations():
    cells = [(1, 1, 90), (1, 2, 50), (1, 3, 3), (2, 2, 60), (2, 3, 30), (3, 3, 20)]
    data = pd.DataFrame(
        [(z, *c) for z in ("MZ", "DZ") for c in cells], columns=["zyg", "y1", "y2", "n"]
    )
    model = WIDE.replace("binary", "ordinal")
    assert codes(report(model, data)) == ["estimates_withheld"]
    assert twindsl.describe(model, data, hide_below=5).estimates.empty


def too_precise(content, name=""):
    """The figures with more than four decimals and more than three digits."""
    if isinstance(content, dict | list):
        parts = content.items() if isinstance(content, dict) else ((name, x) for x in content)
        return [found for key, part in parts for found in too_precise(part, key)]
    is_precise = isinstance(content, float) and content not in (
        round(content, 4),
        float(f"{content:.3g}"),
    )
    return [(name, content)] if is_precise and name != "edges" else []


def test_every_figure_is_rounded_in_json_and_in_tables(register):
    model = EVENT + ACE
    scan = model.replace("95", "{age}")
    results = [
        twindsl.describe(model, register, hide_below=5),
        twindsl.report(model, register, ages=[80, 95], components="AE", **QUICK),
        twindsl.batch(scan, register, {"age": [85, 90, 95]}, jobs=1, **QUICK),
    ]
    assert too_precise(twindsl.describe(model, register).to_dict())
    for result in results:
        assert result.estimates["se"].count() > 10
        assert too_precise(result.to_dict()) == []
        assert too_precise(result.estimates.select_dtypes(float).fillna(0).to_dict("list")) == []


def test_errors_of_risks_keep_to_ages_between_which_no_few_pairs_become_concordant(register):
    result = twindsl.describe(EVENT + ACE, register, "50:95:1", hide_below=5)
    risks = result.estimates.query("name == 'risk' and group == 'DZ'")
    twins = register.query("zyg == 'DZ'")
    onset = twins["time"].where(twins["status"] == 2, np.inf)
    for ages, events in (
        (risks["age"], onset),
        (risks.dropna(subset="se")["age"], onset.groupby(twins["id"]).max()),
    ):
        steps = np.diff([0, *((events <= age).sum() for age in ages)])
        assert len(steps) > 3
        assert not ((steps > 0) & (steps < 5)).any()
    assert risks["se"].isna().any()
    assert result.plot().axes[0].lines
