import re
import shutil
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from support import ACE, EVENT, row

import twindsl
from twindsl.results.document import Paragraph
from twindsl.results.export import spreadsheet_safe
from twindsl.results.text import as_text


@pytest.fixture(scope="module")
def results(register, fit):
    return [
        fit,
        twindsl.compare(EVENT + ACE, register),
        twindsl.curve(EVENT + ACE, register, [30, 80, 90]),
        twindsl.describe(EVENT + ACE, register),
        twindsl.batch(EVENT.replace("95", "{age}") + ACE, register, {"age": [30, 90]}, jobs=1),
    ]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_files_hold_the_unrounded_table(results, tmp_path, suffix):
    for result in results:
        path = tmp_path / f"table{suffix}"
        result.export(path)
        found = pd.read_csv(path) if suffix == ".csv" else pd.read_excel(path)
        assert list(found) == list(result.estimates)
        numbers = ["est", "se", "lower", "upper"]
        pd.testing.assert_frame_equal(found[numbers], result.estimates[numbers], rtol=1e-12)


def test_text_formats_have_a_line_for_each_row(results):
    for result in results:
        rows = len(result.estimates)
        assert len(re.findall(r"(?m)^\| ", result.to_markdown())) == rows + 2
        assert len(re.findall(r"(?m) \\\\$", result.to_latex())) == rows + 1
        assert "<table>" in result._repr_html_()


def test_every_format_rounds_as_the_terminal_does(fit):
    span = "[{lower:.3f}, {upper:.3f}]".format(**row(fit, "A"))
    assert span in str(fit)
    assert span in fit.to_markdown()
    assert span in fit._repr_html_()
    assert span in fit.to_latex().replace("{[}", "[").replace("{]}", "]")


def test_fixed_shares_bounds_and_warnings_travel_with_the_table(register, tmp_path):
    result = twindsl.fit(EVENT + "y =~ A + D + E\ncensoring ~ none", register, level=0.9)
    assert "90% interval" in result.to_markdown()
    assert "0.000 (at bound)" in result.to_markdown()
    assert "Warning. Naive analysis" in result.to_markdown()
    assert "% Warning. Naive analysis" in result.to_latex()
    result.export(tmp_path / "t.xlsx")
    assert "Naive analysis" in openpyxl.load_workbook(tmp_path / "t.xlsx")["Warnings"]["A1"].value
    fixed = twindsl.fit(EVENT + "y =~ A + 0.1*C + E", register)
    assert "| 0.100 | - | fixed |" in fixed.to_markdown()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+A1", "@SUM(A1)", "\t1", " =1"])
def test_formulas_are_disarmed(text):
    assert spreadsheet_safe(text) == f"'{text}"


def test_labels_stay_text_in_spreadsheets(labelled, labels, tmp_path):
    labelled.export(tmp_path / "t.csv")
    assert {"'=1+1", *labels[:3]} <= set(pd.read_csv(tmp_path / "t.csv")["group"])
    labelled.export(tmp_path / "t.xlsx")
    cells = [c for line in openpyxl.load_workbook(tmp_path / "t.xlsx").active for c in line]
    assert set(labels) <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)


def test_labels_stay_text_in_markdown_and_latex(labelled):
    for text in (r"\<script\>", r"a\_b \& 5%", r"\$x\$", "=1+1"):
        assert f"| {text} |" in labelled.to_markdown()
    for text in (r"\textless{}script\textgreater{}", r"a\_b \& 5\%", r"\$x\$", "=1+1"):
        assert f"& {text} &" in labelled.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_with_no_package(labelled, results, tmp_path):
    tables = "\n".join(result.to_latex() for result in (labelled, *results))
    page = f"\\documentclass{{article}}\\begin{{document}}\n{tables}\\end{{document}}\n"
    (tmp_path / "t.tex").write_text(page, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_a_command_in_backticks_is_not_broken():
    command = "`twindsl fit my.twin DATA`"
    assert all(command in as_text([Paragraph("x" * n + f" {command}")]) for n in range(60, 90))


def test_a_curve_does_not_print_the_age_that_it_replaces(results):
    assert "event(time, status, cause = 2)" in str(results[2])


def test_a_notebook_needs_no_extra(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    script = (
        "import sys, twindsl, twindsl.cli\n"
        "assert '<table>' in twindsl.load('fit.json')._repr_html_()\n"
        "print({'numpy', 'pandas', 'matplotlib', 'jinja2', 'pytensor'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr
