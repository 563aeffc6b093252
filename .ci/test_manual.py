"""Every command and code block of the README and the manual, and every example, is run.

Each page runs in a folder of its own, with its blocks in order. Of the long simulations and the
benchmarks, each script runs once, at the reduced size of its `--quick` flag.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import twindsl
from twindsl.cli.app import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|twin)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LONG = re.compile(r"^python (benchmarks/\S+|examples/paper_tables\.py)[^#\n]*", re.MULTILINE)
BLOCKS = [code for page in PAGES for _, code in BLOCK.findall(page.read_text(encoding="utf-8"))]
SCRIPTS = {each[1]: each[0] for code in BLOCKS[::-1] for each in [*LONG.finditer(code)][::-1]}


def run(command: list[str], folder: Path) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    done = subprocess.run(
        command, cwd=folder, env=environment | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-2000:]}\n{done.stderr[-3000:]}"
    return done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page: Path, tmp_path: Path) -> None:
    for name in ("benchmarks", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    text, program = page.read_text(encoding="utf-8"), []
    for language, code in BLOCK.findall(text):
        if language == "twin":
            twindsl.Model(code)
        elif language == "python":
            program.append(code)
        elif not code.startswith("python3 -m venv"):  # .ci/run itself runs those.
            run(["bash", "-euo", "pipefail", "-c", LONG.sub(":", code)], tmp_path)
    if program:
        run([sys.executable, "-c", "\n".join(program)], tmp_path)
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("script", SCRIPTS)
def test_script(script: str, tmp_path: Path) -> None:
    """With the arguments that the manual first gives it."""
    assert run(
        [sys.executable, str(ROOT / script), *SCRIPTS[script].split()[2:], "--quick"], tmp_path
    )


@pytest.mark.parametrize("name", ["application", "danish_naive"])
def test_example(name: str, tmp_path: Path) -> None:
    assert "concordance" in run([sys.executable, str(ROOT / "examples" / f"{name}.py")], tmp_path)


@pytest.mark.parametrize("name", ["cancers", "disorders", "siblings"])
def test_register_study(name: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """The script's commands run in this process, which saves a start for each."""
    monkeypatch.chdir(tmp_path)
    folder = ROOT / "examples" / "registers"
    script = (folder / f"{name}.sh").read_text(encoding="utf-8")
    script = script.replace("\\\n", "").replace('$(dirname "$0")', str(folder))
    for line in re.findall(r"^twindsl ([^>\n]*)", script, re.MULTILINE):
        done = CliRunner().invoke(app, shlex.split(line))
        assert done.exit_code == 0, done.output
    assert "Counts from 1 to 4 are shown as <5" in done.output
    assert "casewise" in done.output or "Risk if the co-twin is a case" in done.output
    assert "Warnings" not in done.output, done.output
    assert not re.search("censoring|weight", (folder / f"{name}.twin").read_text(encoding="utf-8"))


def test_the_readme_shows_the_demos_real_output(tmp_path: Path) -> None:
    shown = re.findall(r"^```text\n(.*?)^```", PAGES[0].read_text(encoding="utf-8"), re.M | re.S)[0]
    assert set(shown.splitlines()) <= set(run(["twindsl", "demo"], tmp_path).splitlines())
