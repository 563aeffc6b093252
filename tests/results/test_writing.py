import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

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
