"""A stopped batch resumes with nothing lost or doubled, and never writes over anything else."""

import os
import subprocess
import sys
import time

import pytest

import twindsl
from twindsl import TwinDSLError
from twindsl.commands.batch import columns, run

EACH = {"trait": "t0,never,t1,t2,t3"}


@pytest.fixture(scope="module")
def whole(model, register, tmp_path_factory):
    out = tmp_path_factory.mktemp("whole") / "r.csv"
    twindsl.batch(model, register, EACH, out=out, jobs=1)
    return out.read_bytes()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "r.csv"


@pytest.fixture
def stopped(model, register, out, monkeypatch):
    """A run that was interrupted after three traits."""

    def fit(shared, task, original=run._fit_trait):
        if task[0] == "t2":
            raise KeyboardInterrupt
        return original(shared, task)

    with monkeypatch.context() as patch:
        patch.setattr(run, "_fit_trait", fit)
        with pytest.raises(KeyboardInterrupt):
            twindsl.batch(model, register, EACH, out=out, jobs=1)
    return out.read_bytes()


def test_the_file_does_not_depend_on_the_workers(model, register, out, whole):
    twindsl.batch(model, register, EACH, out=out, jobs=2)
    assert out.read_bytes() == whole


@pytest.mark.parametrize("kept", [0, 9, 1000, -7, None])
def test_a_run_resumes_wherever_its_file_was_cut(model, register, out, stopped, whole, kept):
    assert stopped.count(b"\n") == 1 + 16 + 1 + 16
    out.write_bytes(stopped[:kept])
    assert twindsl.batch(model, register, EACH, out=out).to_dict()["resumed"] == 3
    assert out.read_bytes() == whole


def test_a_finished_run_is_not_fitted_again(model, register, out, whole):
    first = twindsl.batch(model, register, EACH, out=out).to_dict()
    again = twindsl.batch(model + "# a comment", register.assign(u=0), EACH, out=out, jobs=2)
    assert again.to_dict() == first | {"resumed": 5}
    assert out.read_bytes() == whole


def test_a_live_run_locks_others_out_and_a_killed_one_resumes(model, register, out, whole):
    register.to_pickle(out.with_suffix(".pickle"))
    script = (
        "import time, pandas, twindsl\n"
        "from twindsl.commands.batch import run\n"
        "def fit(shared, task, original=run._fit_trait):\n"
        "    if task[0] == 't2': print('halfway', flush=True); time.sleep(60)\n"
        "    return original(shared, task)\n"
        "run._fit_trait = fit\n"
        f"data = pandas.read_pickle({str(out.with_suffix('.pickle'))!r})\n"
        f"twindsl.batch({model!r}, data, {EACH!r}, out={str(out)!r}, jobs=1)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline().strip() == b"halfway"
            with pytest.raises(TwinDSLError, match="another run is writing"):
                twindsl.batch(model, register, EACH, out=out)
        finally:
            process.kill()
    assert twindsl.batch(model, register, EACH, out=out).to_dict()["resumed"] == 3
    assert out.read_bytes() == whole


def test_a_run_stopped_before_its_data_were_fingerprinted_starts_anew(
    model, register, out, whole, monkeypatch
):
    def stop(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(columns.Traits, "fingerprint", stop)
        with pytest.raises(KeyboardInterrupt):
            twindsl.batch(model, register, EACH, out=out, jobs=1)
    assert twindsl.batch(model, register, EACH, out=out).to_dict()["resumed"] == 0
    assert out.read_bytes() == whole
    with pytest.raises(TwinDSLError, match="other data"):
        twindsl.batch(model, register[2:], EACH, out=out)


def test_a_trait_is_on_disk_before_the_next_one_starts(model, register, out, monkeypatch):
    """The next one may kill the process. Here the data's fingerprint is slow, as a large file's."""
    rows, fingerprint = [], columns.Traits.fingerprint

    def fit(shared, task, original=run._fit_trait):
        rows.append(out.read_bytes().count(b"\n"))
        return original(shared, task)

    monkeypatch.setattr(run, "_fit_trait", fit)
    monkeypatch.setattr(columns.Traits, "fingerprint", lambda s: time.sleep(0.3) or fingerprint(s))
    twindsl.batch(model, register, EACH, out=out, jobs=1)
    assert rows == [1, 17, 18, 34, 50]


@pytest.mark.slow
def test_a_trait_that_kills_its_workers_is_a_failed_row_until_the_next_run(
    model, register, out, whole, monkeypatch
):
    def fit(shared, task):
        from twindsl.commands.batch.run import _fit_trait

        return os._exit(1) if task[0] == "t1" else _fit_trait(shared, task)

    with monkeypatch.context() as patch:
        patch.setattr(run, "_fit_trait", fit)
        found = twindsl.batch(model, register, EACH, out=out, jobs=2).to_dict()
    assert [trait["converged"] for trait in found["traits"]] == [True, False, False, True, True]
    assert "worker process died each time" in found["traits"][2]["error"]
    assert b"\nt1,,,,,,,failed," in out.read_bytes()
    assert twindsl.batch(model, register, EACH, out=out).to_dict()["resumed"] == 4
    assert out.read_bytes() == whole


def test_another_batch_cannot_resume(model, register, out, stopped):
    changed = register.copy()
    changed.loc[5, "t3"] ^= 1
    others = {
        "another model": (model.replace("C", "D"), register, EACH, {}),
        "other data": (model, changed, EACH, {}),
        "other values": (model, register, {"trait": "t0,t1"}, {}),
        "other options": (model, register, EACH, {"level": 0.9}),
    }
    for problem, (*arguments, options) in others.items():
        with pytest.raises(TwinDSLError, match=problem):
            twindsl.batch(*arguments, out=out, **options)
    assert out.read_bytes() == stopped
    out.unlink()
    assert twindsl.batch(model, changed, EACH, out=out).to_dict()["resumed"] == 0


def test_a_file_that_holds_something_else_is_left_alone(model, register, out, stopped, whole):
    for path, content in [
        (out, stopped.replace(b"t1,A,", b"t1,my note,")),
        (out, b"a,b\n1,2\n"),
        (out.with_name("copy.csv"), whole),
    ]:
        path.write_bytes(content)
        with pytest.raises(TwinDSLError, match="holds something that this batch cannot resume"):
            twindsl.batch(model, register, EACH, out=path)
        assert path.read_bytes() == content
    assert not out.with_name("copy.csv.resume").exists()


def test_bad_outputs_are_refused(model, register, out):
    register.to_csv(out, index=False)
    out.with_name("damaged.csv.resume").write_text("no database " * 20)
    for path, problem in [
        (out, "would overwrite"),
        (out.with_suffix(".xlsx"), "no CSV file"),
        (out.parent / "absent" / "r.csv", "folder is missing"),
        (out.with_name("damaged.csv"), "is damaged"),
    ]:
        with pytest.raises(TwinDSLError, match=problem):
            twindsl.batch(model, out, EACH, out=path)
