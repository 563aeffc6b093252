"""Columns that come a block at a time, and work that traits share, change no result."""

import os

import numpy as np
import pandas as pd
import pytest

import twindsl
from twindsl import TwinDSLError
from twindsl.commands.batch import run, stream
from twindsl.families import people
from twindsl.tables.typed.parquet import Parquet

EACH = {"trait": "t0,t1,never,t2,t3"}


@pytest.fixture
def parquet(register, tmp_path, monkeypatch):
    """In blocks of two columns."""
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(stream, "_BLOCK_BYTES", 2 * 8 * len(register))
    register.to_parquet(tmp_path / "register.parquet")
    return tmp_path / "register.parquet"


def test_no_more_than_a_block_is_read_at_a_time(model, register, parquet, monkeypatch):
    read, original = [], Parquet.read

    def reading(self, wanted):
        read.append(original(self, wanted))
        return read[-1]

    monkeypatch.setattr(Parquet, "read", reading)
    register.to_csv(parquet.with_suffix(".csv"), index=False)
    whole, streamed = (
        twindsl.batch(model, p, EACH) for p in (parquet.with_suffix(".csv"), parquet)
    )
    assert [list(table.frame) for table in read] == [
        [], ["id", "zyg"], ["t0", "t1"], ["t2", "never"], ["t3"],
    ]  # fmt: skip
    pd.testing.assert_frame_equal(streamed.estimates, whole.estimates)


def test_a_file_that_changes_during_the_run_stops_it(model, register, parquet, monkeypatch):
    def fit(shared, task, original=run._fit_trait):
        register.iloc[::-1].to_parquet(parquet)
        os.utime(parquet, (0, 0))
        return original(shared, task)

    monkeypatch.setattr(run, "_fit_trait", fit)
    with pytest.raises(TwinDSLError, match="has changed while it was being read"):
        twindsl.batch(model, parquet, EACH)


SHARED = {
    "plain": "",
    "derived columns": "y ~ cut(u, c(1)) + cotwin(v)",
    "a subset of all": "subset: u > 0; y ~ place",
    "a subset of each": "subset: {trait} + u > 0",
    "a covariate of each": "y ~ x_{trait}",
    "weights and families": "weight: w; family: clan",
}


@pytest.mark.parametrize("lines", SHARED.values(), ids=SHARED)
def test_each_trait_gets_the_estimates_and_the_notices_of_its_own_fit(model, register, lines):
    rng, names = np.random.default_rng(2), ["t1", "t2", "t3"]
    data = register.assign(w=1 + register["id"] // 2 % 2, clan=register["id"] // 2)
    for name in names:
        data[name] = data[name].mask(rng.random(len(data)) < 0.05)
        data[f"x_{name}"] = rng.integers(3, size=len(data))
    data["zyg"] = data["zyg"].mask(data["id"] % 50 == 0, data["zyg"].str.lower())
    found = twindsl.batch(model + lines, data, {"trait": names}).to_dict()["traits"]
    for name, trait in zip(names, found, strict=True):
        alone = twindsl.fit((model + lines).replace("{trait}", name), data).to_dict()
        assert "spellings_merged" in [each["code"] for each in trait["notices"]]
        assert trait["notices"] == alone["notices"]
        assert trait["data"]["left_out"] == alone["data"]["left_out"]
        for ours, theirs in zip(trait["estimates"], alone["estimates"], strict=True):
            assert ours.items() >= theirs.items()


def test_the_twins_are_paired_once_for_each_subset(model, register, monkeypatch):
    calls, original = [], people._without_trait
    monkeypatch.setattr(people, "_without_trait", lambda *a: calls.append(1) or original(*a))
    each = {"trait": "t1,t2,t3", "first": [0, 100]}
    assert twindsl.batch(model + "subset: id > {first}", register, each).to_dict()["fitted"] == 6
    assert len(calls) == 2


def test_a_fault_in_what_the_traits_share_is_that_of_each(model, register):
    data = register.assign(zyg=register["zyg"].mask(register["id"] == 3, "XY"))
    traits = twindsl.batch(model, data, {"trait": "t1,t2,t3"}).to_dict()["traits"]
    assert all("is no known zygosity" in trait["error"] for trait in traits)
    assert "XY" not in str(traits)
