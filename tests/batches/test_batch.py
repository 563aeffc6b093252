import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control, norm
from support import ACE, BINARY

import twindsl
from twindsl import TwinDSLError
from twindsl.commands.batch import run
from twindsl.common.parallel import Workers

NUMBERS = ["est", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def scan(model, register):
    return twindsl.batch(model + "y ~ u", register, {"trait": "t0,t1,never,t2,absent,t3"})


def rows_of(result, trait):
    return result.estimates.query("trait == @trait").reset_index(drop=True)


def test_each_trait_is_its_own_fit(scan, model, register):
    for trait in ("t0", "t3"):
        alone = twindsl.fit(model.format(trait=trait) + "y ~ u", register)
        rows = rows_of(scan, trait)
        # The same arithmetic, except that BLAS may use more threads outside a batch.
        np.testing.assert_allclose(rows[NUMBERS], alone.estimates[NUMBERS], rtol=1e-9, atol=1e-12)


def test_every_row_keeps_the_warnings_of_its_trait(model, register):
    few = register[register.id % 8 == 0]
    few = few.assign(t3=few["t3"].mask((few["zyg"] == "DZ") & few["id"].duplicated(), 0))
    result = twindsl.batch(model, few, {"trait": ["t3"]})
    expected = twindsl.fit(model.format(trait="t3"), few).warnings
    assert set(result.estimates.warnings) == {" | ".join(expected)}
    assert "Few concordant pairs (1 trait)\n  ! t3: " in str(result)


def test_a_failed_trait_is_one_row_with_its_reason(scan):
    failed = scan.estimates.query("status == 'failed'")
    assert list(failed.trait) == ["never", "absent"]
    assert "no column `absent`" in failed.error.iloc[1]
    assert failed[NUMBERS].isna().all(axis=None)
    assert "Not fitted: 2 of 6 traits" in scan.warnings[0]


def test_p_values_are_those_of_compare_and_of_wald(scan, model, register):
    rows = rows_of(scan, "t2").set_index("name")
    text = model.format(trait="t2") + "y ~ u"
    tests = twindsl.compare(text, register, "ACE,AE,CE").tests.set_index(["full", "reduced"])
    # Two parametrisations of the reduced model reach one maximum, to the optimiser's tolerance.
    assert rows.p["A"] == pytest.approx(tests.p["ACE", "CE"], rel=1e-5)
    assert rows.p["C"] == pytest.approx(tests.p["ACE", "AE"], rel=1e-5)
    assert rows.p["y~u"] == pytest.approx(2 * norm.sf(abs(rows.est["y~u"] / rows.se["y~u"])))
    assert set(rows.p.dropna().index) == {"A", "C", "H2", "y~u"}


@pytest.mark.parametrize(
    ("lines", "tested"),
    [
        ("y ~~ y", {"correlation"}),
        ("y =~ A + D + E", {"A", "D", "H2"}),
        ("y =~ A + 0.1*C + E\nsum := A + C", {"A", "H2"}),
        ("y =~ lower(0.1)*A + C + E", {"C"}),
        ("y =~ A + E\nA ~ u", {"A~u"}),
    ],
)
def test_only_a_null_that_the_model_allows_is_tested(model, register, lines, tested):
    result = twindsl.batch(model.replace(ACE, lines), register, {"trait": ["t3"]}, intervals="wald")
    assert set(result.estimates.dropna(subset="p").name) == tested
    assert "No p-value" not in str(result)


def test_failed_traits_count_in_the_adjustment(scan):
    for name in ("A", "C", "y~u"):
        rows = scan.estimates.query(f"name == {name!r}").sort_values("p")
        p = [*rows.p, 1, 1]
        assert list(rows.p_bh) == pytest.approx(false_discovery_control(p)[:4], rel=1e-12)
        holm = [min(1, max((6 - j) * p[j] for j in range(i + 1))) for i in range(4)]
        assert list(rows.p_holm) == pytest.approx(holm, rel=1e-12)


@pytest.mark.parametrize(
    ("lines", "values"),
    [
        ("outcome: {v} = binary({v})\n{v} =~ A + E\n{v} ~ u", ["t1", "t2"]),
        ("outcome: y = binary(t1)\ny =~ A + E\ny ~ {v}", ["u", "v"]),
    ],
)
def test_coefficients_whose_names_differ_by_trait_are_one_family(register, lines, values):
    result = twindsl.batch("pair: id\nzygosity: zyg\n" + lines, register, {"v": values})
    rows = result.estimates.query("test == 'wald'")
    assert rows.name.nunique() == 2
    assert list(rows.p_bh) == pytest.approx(false_discovery_control(rows.p), rel=1e-12)


def test_subgroups_cross_with_traits_and_stay_text_in_a_spreadsheet(model, register, tmp_path):
    each = {"c": ['so"uth', "=east"], "trait": ["t2", "t3"]}
    text = model + 'subset: place == "{c}"'
    result = twindsl.batch(text, register, each, out=tmp_path / "r.csv")
    alone = twindsl.fit(model.format(trait="t3"), register[register.place == 'so"uth'])
    assert list(rows_of(result, 'so"uth, t3').est) == pytest.approx(list(alone.estimates.est))
    written = pd.read_csv(tmp_path / "r.csv")
    assert list(written.trait.unique()) == ['so"uth, t2', 'so"uth, t3', "'=east, t2", "'=east, t3"]
    # All digits are written, but pandas does not read the last few exactly.
    np.testing.assert_allclose(written[NUMBERS], result.estimates[NUMBERS], rtol=1e-12)


def test_values_come_from_a_file_or_a_pattern(model, register, tmp_path):
    def traits(text, data, values):
        record = twindsl.batch(text, data, {"trait": values}, intervals="wald").to_dict()
        return [trait["trait"] for trait in record["traits"] if trait["converged"]]

    (tmp_path / "list.txt").write_bytes("\ufefft3\r\n\r\nt1\r\n".encode())
    assert traits(model, register, f"@{tmp_path / 'list.txt'}") == ["t3", "t1"]
    assert traits(model, register[["t1", "id", "zyg", "t0"]], "*") == ["t1", "t0"]
    assert traits(model.replace("{trait}", "t{trait}"), register, "?") == list("0123")
    first, second = (register.iloc[i::2].set_index("id")[["zyg", "t1", "t2"]] for i in (0, 1))
    wide = first.add_suffix("_a").join(second.add_suffix("_b"))
    assert traits(model.replace("id", 'wide("_a", "_b")'), wide, "t*") == ["t1", "t2"]


def test_a_task_carries_only_its_own_columns(model, register, monkeypatch):
    sent, arrivals = [], Workers.arrivals

    def sending(self, work, shared, tasks, *others):
        sent.extend([list(shared.table.frame), *(list(part.columns) for *_, part in tasks)])
        return arrivals(self, work, shared, tasks, *others)

    monkeypatch.setattr(Workers, "arrivals", sending)
    twindsl.batch(model, register, {"trait": "t1,t2"})
    assert sent == [["id", "zyg"], ["t1"], ["t2"]]


def test_an_unforeseen_error_fails_its_trait_alone(model, register, monkeypatch):
    def tests(fitted, original=run.zero_tests):
        return 1 / 0 if "t1" in str(fitted.spec) else original(fitted)

    monkeypatch.setattr(run, "zero_tests", tests)
    first, second = twindsl.batch(model, register, {"trait": "t1,t2"}).to_dict()["traits"]
    assert "ZeroDivisionError" in first["error"]
    assert second["converged"]


@pytest.mark.parametrize(
    ("extra", "each", "problem"),
    [
        ("", {}, "does not give a name its values"),
        ("", {"triat": "t1"}, "the model has no `{triat}`"),
        ("y ~ {x}", {"trait": "t1"}, "`{x}` is given no values"),
        ("", {"trait": "t1,,t2"}, "an empty value"),
        ("", {"trait": []}, "no values"),
        ("", {"trait": 3}, "not a list"),
        ("", {"trait": "t1,T1"}, "more than once"),
        ("", {"trait": "@no such file"}, "cannot read the values"),
        ("", {"trait": "t*,q*"}, "no column matches `q*`"),
        ("y ~ plaec", {"trait": "t1,t2"}, "no column `plaec`"),
        ("censoring ~ km(zyg)", {"trait": "t*"}, "is not censored"),
        ('subset: place == "{c}"', {"trait": "t1", "c": "n*"}, "`{c}` stands in none"),
    ],
)
def test_a_fault_of_the_whole_batch_is_one_error(model, register, extra, each, problem):
    with pytest.raises(TwinDSLError) as caught:
        twindsl.batch(model + extra, register, each)
    assert problem in caught.value.problem


def test_the_command_exits_with_3_only_if_nothing_is_fitted(cli, model, register, tmp_path):
    (tmp_path / "m.twin").write_text(model)
    register.to_csv(tmp_path / "d.csv", index=False)
    command = ("batch", tmp_path / "m.twin", tmp_path / "d.csv", "--json", "--each")
    some, none = cli(*command, "trait=t1,never"), cli(*command, "trait=never")
    assert (some.status, some.json["fitted"], some.json["failed"]) == (0, 1, 1)
    assert (none.status, none.json["fitted"]) == (3, 0)
    assert "no trait could be fitted" in none.err
    assert cli(*command, "trait").status == 2


def test_a_syntax_error_loads_no_numerical_library():
    script = (
        "import sys, twindsl, twindsl.cli\n"
        f"try: twindsl.batch({BINARY + 'y ~ {a} +'!r}, 'data.csv', dict(a='x'))\n"
        "except twindsl.TwinDSLError: print({'numpy', 'pandas', 'pytensor'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
