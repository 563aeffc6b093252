import errno
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from two_tables import ACE, MODEL, QUICK, SCAN, tables

import twindsl

OUTPUTS = [("--out", "t.csv"), ("--out", "t.xlsx"), ("--save", "t.json"), ("--plot", "t.svg")]


def failing(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(("flag", "name"), OUTPUTS)
def test_a_full_disk_leaves_the_earlier_file_and_prints_the_fit(
    cli, inputs, monkeypatch, flag, name
):
    Path(name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", failing(OSError(errno.ENOSPC, "No space left on device")))
    done = cli("fit", *inputs, flag, name)
    assert (done.status, "no space left" in done.err, "Estimates" in done.out) == (2, True, True)
    assert Path(name).read_text() == "earlier"
    assert sorted(os.listdir()) == sorted([*inputs, name])


def test_an_interrupt_leaves_the_earlier_file(fit, tmp_path, monkeypatch):
    path = tmp_path / "t.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", failing(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        fit.save(path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("command", ["fit", "compare", "describe", "sample", "curve --ages 90"])
def test_no_command_overwrites_its_data(cli, inputs, command):
    before = Path(inputs[1]).read_bytes()
    done = cli(*command.split(), *inputs, "--out", Path(inputs[1]).resolve())
    assert (done.status, "would overwrite" in done.err) == (2, True)
    assert Path(inputs[1]).read_bytes() == before


def test_nor_through_a_link_a_redirection_or_python(cli, inputs):
    model, data = inputs
    os.link(model, "link.html")
    assert "would overwrite" in cli("report", *inputs, "--out", "link.html").err
    with open(data) as piped:
        command = [sys.executable, "-m", "twindsl", "fit", model, "-", "--out", data]
        assert (
            b"would overwrite" in subprocess.run(command, stdin=piped, capture_output=True).stderr
        )
    with pytest.raises(twindsl.TwinDSLError, match="would overwrite"):
        twindsl.fit(model, data).export(data)


def test_no_result_overwrites_any_of_its_inputs_from_another_folder(tmp_path, monkeypatch):
    people, found, sites = tables(300)
    monkeypatch.chdir(tmp_path)
    names = {"people.csv": people, "found.csv": found, "sites.csv": sites[:1]}
    for name, table in names.items():
        table.to_csv(name, index=False)
    Path("scan.md").write_text((SCAN + ACE).replace("by = 80", "by = {age}"))
    Path("one.md").write_text(MODEL)
    Path("ages.csv").write_text("80\n")
    options = {"diagnoses": "found.csv", **QUICK}
    each = {"each": {"age": "@ages.csv"}, "each_row": "sites.csv"}
    scan = twindsl.batch("scan.md", "people.csv", **each, **options)
    fit = twindsl.Model("one.md").fit("people.csv", **options)
    fit.save("fit.json")
    of_fit = ["one.md", "people.csv", "found.csv"]
    inputs = [
        (scan, [*names, "scan.md", "ages.csv"]),
        (fit, of_fit),
        (twindsl.compare([fit], components="AE"), of_fit),
        (twindsl.load("fit.json"), ["fit.json"]),
    ]
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(twindsl.TwinDSLError, match="would overwrite"):
        twindsl.batch("scan.md", "people.csv", out="ages.csv", **each, **options)
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    for result, own in inputs:
        for name in own:
            os.symlink(tmp_path / name, "link.csv")
            with pytest.raises(twindsl.TwinDSLError, match="would overwrite"):
                result.export("link.csv")
            os.remove("link.csv")
        result.export("other.csv")
    assert all(path.read_bytes() == content for path, content in before.items())


def test_nothing_is_written_into_a_folder_of_data(cli, inputs, register):
    os.mkdir("parts")
    register.to_parquet("parts/0.parquet")
    done = cli("describe", inputs[0], "parts", "--out", "parts/t.csv")
    assert (done.status, "outside that folder" in done.err) == (2, True)
    assert os.listdir("parts") == ["0.parquet"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "command", ["new ace", pytest.param("simulate --mz 500", marks=pytest.mark.slow)]
)
def test_a_full_standard_output_gives_one_line(command):
    """A short output fails only when it is flushed, and a long one while it is printed."""
    with open("/dev/full", "w") as full:
        arguments = [sys.executable, "-m", "twindsl", *command.split()]
        done = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "cannot write the output: no space left on device\n"


def test_tables_that_belong_together_are_replaced_together(cli, tmp_path, monkeypatch):
    paths = [tmp_path / "people.csv", tmp_path / "found.csv"]
    for path in paths:
        path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", Mock(side_effect=[None, OSError(errno.ENOSPC, "No space")]))
    done = cli("simulate", "--mz", 50, "--dz", 50, "--out", paths[0], "--diagnoses", paths[1])
    assert (done.status, len(done.err.splitlines())) == (2, 1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * 2


def test_a_workbook_that_finds_no_room_for_its_parts_is_one_error(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("openpyxl.Workbook.save", failing(OSError(errno.ENOSPC, "No space")))
    with pytest.raises(twindsl.TwinDSLError, match="no space"):
        fit.export(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out t.docx", "End it in `.csv` or"),
        ("--plot t.jpg", "End it in `.png` or"),
        ("--save t.pkl", "End it in `.json`"),
        ("--plot t.png --plot-kind weights", "The plots are `diagram`"),
        ("--plot-kind forest", "Add `--plot FILE`"),
        ("--out absent/t.csv", "folder is missing"),
    ],
)
def test_bad_outputs_are_refused_before_the_data_are_read(cli, inputs, flags, message):
    done = cli("fit", inputs[0], "absent.csv", *flags.split())
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("name", "start"), [("p.png", b"\x89PNG"), ("p.PDF", b"%PDF"), ("p.svg", b"<?xml")]
)
def test_plots_are_written_by_suffix_beside_clean_json(cli, inputs, name, start):
    assert cli("fit", *inputs, "--plot", name, "--json").json["converged"]
    assert Path(name).read_bytes().startswith(start)
