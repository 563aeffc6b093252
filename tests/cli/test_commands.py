import os
import subprocess
import sys

import pytest
from released import COSTLY, SCENARIOS
from support import ACE, EVENT, ROOT, est, row

import twindsl
from twindsl.common.shipped import ready_models


@pytest.fixture
def files(tmp_path):
    (tmp_path / "m.twin").write_text(EVENT + ACE)
    twindsl.simulate(mz=1000, dz=1000, risk=0.3).data.to_csv(tmp_path / "d.csv", index=False)
    return tmp_path / "m.twin", tmp_path / "d.csv"


def process(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT, **options
    )


def test_demo_shows_the_bias_and_its_cure(cli):
    record = cli("demo", "--json").json
    truth = next(r["value"] for r in record["truth"] if r["name"] == "risk")
    assert row(record, "risk")["lower"] < truth < row(record, "risk")["upper"]
    assert row({"estimates": record["naive"]}, "risk")["upper"] < 0.6 * truth
    assert any(line.split() == ["truth", "naive", "IPCW"] for line in cli("demo").out.splitlines())


def test_json_has_the_promised_keys_and_equals_python(cli, files):
    done = cli("fit", *files, "--json")
    assert (done.status, done.err, done.json) == (0, "", twindsl.fit(*files).to_dict())
    assert {"converged", "estimates", "data", "warnings"} <= set(done.json)
    assert {"rows", "pairs", "left_out"} <= set(done.json["data"])
    measures = ("correlation", "concordance", "casewise", "relative_recurrence", "log_odds_ratio")
    assert {(r["name"], r["group"]) for r in done.json["estimates"]} == {
        *((name, None) for name in ("A", "C", "E", "H2", "risk", "y~1")),
        *((name, group) for name in measures for group in ("MZ", "DZ")),
    }
    compared = cli("compare", *files, "--components", "ACE,AE", "--json").json
    assert {"full": "ACE", "reduced": "AE"}.items() <= compared["tests"][0].items()
    assert [e["age"] for e in cli("curve", *files, "--ages", "80:90:5", "--json").json["ages"]] == [
        80,
        85,
        90,
    ]


@pytest.mark.parametrize(
    "command", [["fit", "--naive"], ["check"], ["compare"], ["describe"], ["curve", "--ages", "90"]]
)
def test_each_command_prints_a_page(cli, files, command):
    done = cli(command[0], *files, *command[1:])
    assert done.status == 0
    assert "gave 2,000 pairs" in " ".join(done.out.split())
    assert "nan" not in done.out.split()


@pytest.mark.parametrize("name", ready_models())
def test_every_ready_model_runs(cli, name):
    made = twindsl.simulate(**{"mz": 1000, "dz": 1000, "risk": 0.3, **SCENARIOS.get(name, {})})
    options = {"diagnoses": made.diagnoses, "intervals": "wald" if name in COSTLY else "profile"}
    fit = twindsl.fit(cli("new", name).out, made.data, **options)
    assert fit.estimates[["est", "lower", "upper"]].notna().all(axis=None)


def test_simulate_writes_what_its_model_fits(cli, tmp_path):
    made = cli(
        "simulate",
        "--out",
        tmp_path / "d.csv",
        "--A",
        0.6,
        "--C",
        0.1,
        "--censoring",
        "mixed",
        "--json",
    ).json
    fit = twindsl.fit(made["model"], tmp_path / "d.csv")
    assert made["truth"][0] == {"name": "A", "group": None, "value": 0.6}
    assert abs(est(fit, "A") - 0.6) < 3 * row(fit, "A")["se"]


def test_check_tells_everything_in_one_go(cli, files):
    files[1].write_text(
        "id,zyg,time,status\n1,MZ,-4,0\n1,DZ,50,2\n2,DZ,old,1\n2,DZ,999,1\n3,DZ,7,0\n3,DZ,60,0\n"
    )
    done = cli("check", *files)
    assert done.status == 2
    for phrase in (
        "3 problems",
        "row 4: `old`",
        "row 2: `-4`",
        "co-twins differ in zygosity",
        "`time` is 999",
    ):
        assert phrase in done.err
    assert len(cli("check", *files, "--json").json["errors"]) == 3
    assert "lists 2 more problems" in cli("fit", *files).err


@pytest.mark.parametrize(
    "flags",
    [
        ["--level", "95"],
        ["--intervals", "best"],
        ["--at", "age"],
        ["--at", "age=3"],
        ["--jobs", "0"],
        ["--decimal", "x"],
        ["--nonsense"],
    ],
)
def test_bad_flags_exit_with_2(cli, files, flags):
    done = cli("fit", *files, "--json", *flags)
    assert (done.status, done.out) == (2, "")
    assert done.err


def test_files_that_are_missing_or_swapped_exit_with_2(cli, files):
    for arguments, words in (
        (files[::-1], "model"),
        ((files[0], "no.csv"), "no.csv"),
        (("no.twin", files[1]), "no.twin"),
    ):
        done = cli("fit", *arguments)
        assert done.status == 2
        assert words in done.err


def test_no_trustworthy_estimate_exits_with_3_and_prints_none(cli, files):
    files[0].write_text(EVENT.replace("95", "62") + "y ~~ y")
    done = cli("fit", *files, "--json")
    assert (done.status, done.json["converged"], done.json["estimates"]) == (3, False, [])


def test_a_fit_from_standard_input_needs_no_compiler(files, tmp_path):
    bare = os.environ | {"PATH": "", "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'cache'}"}
    done = process("-m", "twindsl", "fit", files[0], "-", input=files[1].read_text(), env=bare)
    assert (done.returncode, done.stderr) == (0, "")
    assert not list(tmp_path.rglob("*.so"))


def test_help_and_a_syntax_error_load_nothing_heavy(files):
    files[0].write_text(EVENT + "y =~ A + + E")
    for arguments, status in ((["--help"], 0), (["fit", *files], 2)):
        done = process("-X", "importtime", "-m", "twindsl", *arguments)
        loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
        assert done.returncode == status
        assert "lark" in loaded
        assert not loaded & {"pytensor", "pandas", "numpy"}
        assert "Traceback" not in done.stderr
