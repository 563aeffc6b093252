import json
from pathlib import Path

import pytest
from support import ACE, EVENT

import twindsl
from twindsl.results import saved
from twindsl.results.plots import OF_POSTERIOR

# Written once from simulated data. Never rewrite them: every release must read them.
FORMAT_1 = Path(__file__).parent / "format_1"


def test_a_loaded_fit_is_the_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = twindsl.load(tmp_path / "fit.json")
    assert loaded == fit
    assert (str(loaded), loaded.to_latex()) == (str(fit), fit.to_latex())


def without_key(entry):
    """An estimate's `key` is in saved files alone."""
    return {name: value for name, value in entry.items() if name != "key"}


# tests/promises/saved holds a result of `cotwin`.
@pytest.mark.parametrize("kind", sorted(set(saved.KINDS) - {"cotwin"}))
def test_format_1_prints_exports_and_plots(kind, tmp_path):
    path = FORMAT_1 / f"{kind}.json"
    result = twindsl.load(path)
    stored = json.loads(path.read_text(), object_hook=without_key)
    assert result.to_dict() == stored["result"]
    assert "2,400 pairs" in str(result)
    result.export(tmp_path / "t.csv")
    assert len((tmp_path / "t.csv").read_text().splitlines()) == len(result.estimates) + 1 > 10
    by_age = {"risk", "casewise", "recurrence"} if kind in ("fit", "sample") else set()
    unsuited = {"moderation", "variances", "cohorts", "heatmap", *by_age, *OF_POSTERIOR}
    for plot in set(result._plots) - unsuited:
        assert result.plot(plot).axes


def test_line_ends_and_layout_may_change(tmp_path):
    content = json.loads((FORMAT_1 / "fit.json").read_text())
    (tmp_path / "f.json").write_text(json.dumps(content, indent=4), "utf-8-sig", newline="\r\n")
    assert twindsl.load(tmp_path / "f.json") == twindsl.load(FORMAT_1 / "fit.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: text.replace('"est": 0.', '"est": 0.1', 1), "is damaged"),
        (lambda text: text.replace('"kind": "fit"', '"kind": "sample"'), "is damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": "1"'), "is damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
        (lambda text: saved.as_saved("fit", {"data": {"source": ""}}), "is damaged"),
        (lambda text: json.dumps(json.loads(text)["result"]), "not a saved result"),
        (lambda text: "[" * 100_000, "not a saved result"),
        (lambda text: "", "not a saved result"),
    ],
)
def test_a_bad_file_gets_one_clear_error(cli, tmp_path, change, message):
    (tmp_path / "f.json").write_text(change((FORMAT_1 / "fit.json").read_text()))
    done = cli("show", tmp_path / "f.json")
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 2)
    assert message in done.err


def test_show_prints_what_the_command_printed(cli, inputs):
    first = cli("curve", *inputs, "--ages", "80,90", "--save", "c.json", "--out", "a.csv")
    again = cli("show", "c.json", "--out", "b.csv")
    assert (again.status, again.out) == (0, first.out)
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()


def test_what_cannot_be_saved_or_found_says_so(tmp_path):
    with pytest.raises(twindsl.TwinDSLError, match="cannot be saved"):
        twindsl.Model(EVENT + ACE).check().save(tmp_path / "f.json")
    with pytest.raises(twindsl.TwinDSLError, match="cannot read"):
        twindsl.load(tmp_path / "f.json")
