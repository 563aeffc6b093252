"""`batch --each-row`: many diseases from two tables."""

import re

import pandas as pd
import pytest
from support import run_command
from two_tables import ACE, COLON, LAYOUT, MODEL, QUICK, SCAN, by_hand, event, tables

import twindsl
from twindsl.commands.batch.rows import read_rows
from twindsl.families.register import diagnoses as reader
from twindsl.language.template import read_template

PREFIXES = {
    "colorectal": ("C18", "C19", "C20", "153", "154"),
    "breast": ("C50", "170"),
    "prostate": ("C61", "177"),
}


def scan(sites=None, model=SCAN + ACE, **options):
    people, found, own = tables()
    rows = own if sites is None else pd.DataFrame(sites, columns=["site", "codes", "sex"])
    return twindsl.batch(model, people, each_row=rows, diagnoses=found, **QUICK | options)


def test_each_row_is_the_fit_and_the_counts_of_columns_built_by_hand(monkeypatch):
    reads, read = [], reader.read_table
    monkeypatch.setattr(reader, "read_table", lambda *given: reads.append(1) or read(*given))
    summary, (people, found, sites) = scan().tables["summary"].set_index("trait"), tables()
    assert (list(summary.index), len(reads)) == (list(sites["site"]), 1)
    for site, sex in (("colorectal", None), ("breast", "female"), ("prostate", "male")):
        columns = by_hand(people[people["sex"] == sex] if sex else people, found, PREFIXES[site])
        fit = twindsl.fit(LAYOUT + event() + ACE, columns, **QUICK).estimates
        is_case = (columns["status"] == 2) & (columns["time"] <= 80)
        cases = is_case.groupby([columns["zyg"], columns["pair"]]).sum()
        expected = {"twins": len(columns), "cases": is_case.sum()}
        for kind in ("MZ", "DZ"):
            expected[f"{kind}_concordant"] = (cases[kind] == 2).sum()
            expected[f"{kind}_discordant"] = (cases[kind] == 1).sum()
        for row in fit[fit["name"].isin(["risk", "casewise", "A", "C", "E"])].itertuples():
            name = row.name if pd.isna(row.group) else f"{row.name}_{row.group}"
            expected |= {name: row.est, f"{name}_lower": row.lower, f"{name}_upper": row.upper}
        assert dict(summary.loc[site, list(expected)]) == pytest.approx(expected, abs=1e-9)


def test_each_disease_has_the_gaps_that_describe_gives():
    people, found, _ = tables()
    ours = scan([("colon", "C18-C20 153-154", None)]).tables["gaps"]
    theirs = twindsl.describe(MODEL, people, diagnoses=found).tables
    pd.testing.assert_frame_equal(ours.drop(columns=["trait", "p"]), theirs["gaps"])
    assert ours["p"][0] == theirs["gap_test"]["p"][0]


def test_groups_and_ages_have_their_rows():
    model = (SCAN + ACE).replace("by = 80", "by = c(70, 80)") + "group: sex\nd := 2*risk"
    result = scan([("colon", "C18-C20", None)], model)
    summary, long = result.tables["summary"], result.estimates.query("name == 'risk' and age == 80")
    assert list(summary["group"].fillna("")) == ["", "female", "male"]
    assert list(summary["risk"]) == list(long["est"])
    assert summary["cases"][0] == summary["cases"][1:].sum()
    assert summary["d"][0] == pytest.approx(2 * summary["risk"][0])


@pytest.mark.parametrize(
    ("written", "left"),
    [
        ('subset: sex == "{a}" & age > {b}', "subset:   age > 5"),
        ('subset: sex %in% c("{a}", "{b}")', 'subset:   sex %in% c("5")'),
        ('subset: sex == "{a}"', "zygosity: zyg"),
        ("y ~ age + {a}", "y ~ age"),
    ],
)
def test_a_blank_cell_takes_its_part_of_the_model_with_it(written, left):
    template = read_template(f"outcome: y = binary(y, case = {{a}})\n{LAYOUT}{written}", "model")
    lines = str(template.fill({"a": "", "b": "5"})).splitlines()
    assert (lines[0], lines[-1]) == ("outcome:  y = binary(y)", left)


def test_no_warning_is_hidden_and_a_failure_keeps_its_counts():
    sites = [(f"site {i}", f"C61, X{i:02}", None) for i in range(12)]
    result = scan([*sites, ("absent", "Q99", None), ("no cases", "C61", "female")])
    page = " ".join(str(result).split())
    assert "Codes that match nothing (12 traits)" in page
    assert all(f"site {i}: `X{i:02}`" in page for i in range(12))
    assert "; ".join(site for site, _, _ in sites) + ": `y` is a disease of those with `sex" in page
    assert page.count("Check their spelling") == 1
    assert not re.search(r"[Aa]nd \d+ more", page)
    summary = result.tables["summary"].set_index("trait")
    assert summary.loc["no cases", "cases"] == 0 < summary.loc["no cases", "twins"]
    assert summary.loc["absent", "warnings"] == "Not fitted"
    assert "X11" in result.to_markdown("summary")


def test_the_command_writes_every_table_a_plot_and_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    people, found, sites = tables()
    sites.loc[0, "site"] = "=1+<script>_$"
    for name, table in {"p.csv": people, "d.csv": found, "s.csv": sites[:2]}.items():
        table.to_csv(name, index=False)
    (tmp_path / "m.twin").write_text(SCAN + ACE)
    command = "batch m.twin p.csv --diagnoses d.csv --each-row s.csv --intervals wald --out all.csv"
    outputs = [f"--summary=t.{ending}" for ending in ("csv", "xlsx", "md", "tex")] + ["--gaps=g.md"]
    done = run_command(capsys, *command.split(), *outputs, "--report=r.html", "--plot=f.svg")
    assert done.status == 0
    assert pd.read_csv("t.csv")["trait"][0] == "'=1+<script>_$"
    assert pd.read_excel("t.xlsx")["A"].tolist() == pytest.approx(
        pd.read_csv("t.csv")["A"].tolist()
    )
    assert r"=1+\textless{}script\textgreater{}\_\$" in (tmp_path / "t.tex").read_text()
    assert "| lung | DZ |" in (tmp_path / "g.md").read_text()
    page = (tmp_path / "r.html").read_text()
    assert (page.count("<img"), "<script" in page) == (3, False)
    again = run_command(capsys, *command.split(), "--summary=u.csv", "--json")
    assert again.json["resumed"] == 2
    assert (tmp_path / "u.csv").read_text() == (tmp_path / "t.csv").read_text()
    assert "would overwrite" in run_command(capsys, *command.split(), "--summary=s.csv").err
    found[1:].to_csv("d.csv", index=False)
    assert "with other data" in run_command(capsys, *command.split()).err


@pytest.mark.slow
def test_workers_give_the_same():
    assert scan(jobs=2) == scan()


@pytest.mark.parametrize(
    ("rows", "each", "words"),
    [
        ({"site": ["a"], "icd": ["C18"]}, None, "is a name in braces"),
        ({"site": ["a"], "codes": ["C18"]}, None, "or a column of that name"),
        ({"codes": ["C18"], "sex": ["male"]}, {"sex": ["male"]}, "both `each` and `each_row`"),
        ({"codes": ["C18", "C18"], "sex": ["male"] * 2}, None, "`C18, male` stands twice"),
        ({"site": ["a"], "codes": [None], "sex": ["male"]}, None, "needs is blank"),
    ],
)
def test_bad_rows_are_refused(rows, each, words):
    people, found, _ = tables()
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.batch(SCAN + ACE, people, each, each_row=pd.DataFrame(rows), diagnoses=found)


@pytest.mark.parametrize("sign", "\t;|")
def test_a_cell_with_several_codes_needs_no_quotes(sign, tmp_path):
    (tmp_path / "s.txt").write_text(
        "site:codes\nbreast:C50, 170\nlung:C34, 162\n".replace(":", sign)
    )
    expected = {"breast": {"codes": "C50, 170"}, "lung": {"codes": "C34, 162"}}
    assert read_rows(tmp_path / "s.txt", ["codes"]) == expected


def test_rows_and_lists_combine_and_codes_keep_their_zeros(tmp_path):
    people, found, _ = tables()
    (tmp_path / "s.csv").write_text("Codes\n153.0\n162.10\n")
    options = {"each_row": tmp_path / "s.csv", "diagnoses": found, **QUICK}
    record = twindsl.batch(SCAN + ACE, people, {"sex": "female,male"}, **options).to_dict()
    names = ["153.0, female", "153.0, male", "162.10, female", "162.10, male"]
    assert [trait["trait"] for trait in record["traits"]] == names


def test_a_list_of_sites_may_have_decimal_commas(tmp_path):
    (tmp_path / "sites.csv").write_text("Sites, 2024\nsite;codes;age\ncolon;153,0-153,9,C18;79,5\n")
    people, found, _ = tables()
    model = MODEL.replace(COLON, 'outcome: y = diagnosed("{codes}", by = {age})\n')
    rows = (
        tmp_path / "sites.csv",
        pd.DataFrame({"site": ["colon"], "codes": "153, C18", "age": 79.5}),
    )
    ours, clean = (twindsl.batch(model, people, each_row=x, diagnoses=found, **QUICK) for x in rows)
    assert ours.to_dict()["fitted"] == 1
    pd.testing.assert_frame_equal(ours.tables["summary"], clean.tables["summary"])
