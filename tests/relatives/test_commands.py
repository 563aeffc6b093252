"""Every command on families, from files."""

import pytest
from support import run_command

import twindsl

DESIGNS = {
    "siblings": "--siblings 2 --T 0.1 --mz 500 --dz 500",
    "pedigree": "--generations 3 --mz 150 --dz 150",
    "traits": "--generations 3 --mz 150 --dz 150 --traits event,continuous",
}


@pytest.fixture(params=["siblings", "pedigree", pytest.param("traits", marks=pytest.mark.slow)])
def files(request, capsys, tmp_path):
    model, data = tmp_path / "m.twin", tmp_path / "d.csv"
    flags = f"{DESIGNS[request.param]} --risk 0.3 --by 85 --json".split()
    model.write_text(run_command(capsys, "simulate", *flags, "--out", data).json["model"])
    return model, data


def test_each_command_names_the_kinds_and_its_result_opens_again(files, capsys, tmp_path):
    saved, plot = tmp_path / "saved.json", tmp_path / "plot.svg"
    assert "families" in run_command(capsys, "check", *files).out
    for command in ("fit", "compare --components AE", "curve --ages 80,85", "describe --ages 85"):
        name, *flags = command.split()
        flags += [] if name == "describe" else ["--intervals", "wald"]
        done = run_command(capsys, name, *files, *flags, "--save", saved, "--plot", plot)
        assert done.status == 0, done.err
        loaded = twindsl.load(saved)
        assert loaded.to_dict()["data"]["families"]["relations"][0]["name"] == "MZ"
        assert {"MZ", "DZ"} <= set(loaded.estimates["group"])
        assert "people in" in str(loaded)


def test_the_report_speaks_of_families(files):
    page = str(twindsl.report(*files, ages=85, components="AE", intervals="wald"))
    page = " ".join(page.split())
    assert page.startswith("Family analysis")
    assert "with the family as the unit" in page
    assert "Not shown" not in page


@pytest.mark.slow
def test_siblings_give_power_for_c():
    design = {"mz": 200, "dz": 200, "outcome": "continuous", "replicates": 20, "jobs": 1}
    widths = [
        twindsl.power(siblings=n, **design).estimates.query("name == 'C'")["width"].item()
        for n in (0, 4)
    ]
    assert widths[1] < 0.8 * widths[0]


def test_a_batch_reads_the_columns_of_a_pedigree():
    made = twindsl.simulate(mz=80, dz=80, generations=3, traits=["continuous"] * 2)
    text = made.model.splitlines()[0] + "; outcome: y = continuous({column}); y =~ A + E"
    found = twindsl.batch(text, made.data, {"column": "y*"}, jobs=1).estimates.query("name == 'A'")
    alone = twindsl.fit(text.format(column="y2"), made.data).estimates["est"][0]
    assert found["est"].iloc[1] == pytest.approx(alone)
