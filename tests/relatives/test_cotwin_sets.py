"""`cotwin` on relatives, with dated exposures and several outcomes. tests/peers has R's results."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support import ROOT, codes, notice, row

import twindsl
from twindsl.inference.conditional import ConditionalLikelihood

SIBLINGS = 'pair: sibship; zygosity: "DZ"; siblings: id > 0\n'
EVENT = "outcome: y = event(time, status, cause = 2, by = 80, entry = entry)\n"
PEDIGREE = pd.read_csv(ROOT / "tests" / "peers" / "simulated" / "cousins.csv")
DATA = PEDIGREE.dropna(subset="w")
TWINS = pd.read_csv(ROOT / "tests" / "peers" / "simulated" / "exposed.csv")


def numbers(table):
    return table[["est", "se"]].to_numpy()


def confounded(sibships, effect, seed):
    """Simulated sibships of 2 to 4. A home that brings the exposure sooner also raises the hazard,
    which the exposure multiplies by `effect` from its start. Each sibling has their own entry.
    """
    rng = np.random.default_rng(seed)
    sibship = np.arange(sibships).repeat(rng.integers(2, 5, sibships))
    home, size = np.exp(rng.normal(size=sibships))[sibship], len(sibship)
    start, onset = rng.exponential(80 / home), rng.exponential(200 / home)
    onset = np.where(onset < start, onset, start + (onset - start) / effect)
    time, entry = np.minimum(onset, rng.uniform(40, 90, size)), rng.uniform(0, 30, size)
    columns = {"sibship": sibship + 1, "time": time, "status": 2 * (time == onset), "entry": entry}
    data = pd.DataFrame({**columns, "id": 1, "start": np.where(start < time, start, np.nan)})
    return data[time > entry]


def test_siblings_remove_the_confounding_and_a_dated_exposure_the_immortal_time():
    data = confounded(10_000, 1.5, seed=0).assign(ever=lambda d: 1 * d["start"].notna())
    dated, ever = (twindsl.cotwin(SIBLINGS + EVENT, data, x) for x in ("after(start)", "ever"))
    found = row(dated, "hazard_ratio", "sibling")
    assert abs(found["est"] - 1.5) < 3 * found["se"] < 0.25
    assert row(dated, "hazard_ratio", "cohort")["lower"] > 2
    assert row(ever, "hazard_ratio", "sibling")["upper"] < 1


def test_the_conditional_likelihood_is_the_sum_over_all_choices_of_cases():
    rng, beta = np.random.default_rng(0), np.array([0.5, -40.0])
    x, is_case = rng.normal(size=(2, 9)), np.arange(9) % 2 == 0
    x[1] = [1, 1, 0, 0, 1, 0, 0, 1, 1]
    point = ConditionalLikelihood(np.zeros(9, int), np.ones(9), x, is_case, np.zeros(9)).point(beta)
    sums = np.array([x[:, own].sum(axis=1) for own in itertools.combinations(range(9), 5)])
    total = logsumexp(sums @ beta)
    chances, seen = np.exp(sums @ beta - total), x @ is_case
    assert point.value == pytest.approx(beta @ seen - total)
    assert point.gradient == pytest.approx(seen - chances @ sums)
    assert point.information == pytest.approx(np.cov(sums.T, aweights=chances, ddof=0), abs=1e-12)


@pytest.mark.parametrize("outcome", [EVENT, "outcome: y = continuous(y)\n"])
def test_twins_are_sibships_of_two_and_so_are_listed_pairs(outcome):
    data = TWINS.assign(r=np.where(TWINS["zyg"] == "MZ", 1, 0.125), home=TWINS["id"] // 2)
    twins, listed = (
        twindsl.cotwin(f"pair: id; {kinds}; family: home; {outcome}", data, "dose")
        for kinds in ("zygosity: zyg", "kinship: r")
    )
    assert list(listed.estimates["group"]) == ["cohort", "R = 0.125", "MZ"]
    assert numbers(listed.estimates) == pytest.approx(numbers(twins.estimates))
    assert "each pair is a set" in notice(listed, "listed_pairs_as_sets")


def test_dates_ages_and_diagnoses_give_one_exposure():
    born = pd.Timestamp("1900-01-01")
    days = {name: born + pd.to_timedelta(DATA[name] * 365, "D") for name in ("time", "injury")}
    data = DATA.assign(born=born, exit=days["time"], hurt=days["injury"], dead=DATA["status"] == 1)
    data["ill"] = data["exit"].where(DATA["status"] == 2)
    rows = [data.assign(icd=icd, date=data[x]) for icd, x in (("S06", "hurt"), ("F32", "ill"))]
    diagnoses = pd.concat(rows).dropna(subset="date")[["id", "icd", "date"]]
    register = SIBLINGS + (
        "follow: dates(born, exit, dead = dead); diagnoses: table(person = id, code = icd, "
        'date = date); outcome: y = diagnosed("F32"); y =~ A + E; liability: onset'
    )
    by_ages = SIBLINGS + "outcome: y = event(time, status, cause = 2)"
    expected = numbers(twindsl.cotwin(by_ages, data, "after(injury)").estimates)
    for exposure in ("hurt", 'diagnosed("S06")'):
        result = twindsl.cotwin(register, data, exposure, diagnoses=diagnoses)
        assert numbers(result.estimates) == pytest.approx(expected)
    assert result.to_dict()["exposure_diagnoses"]["first"] == (DATA.injury <= DATA.time).sum()
    with pytest.raises(twindsl.TwinDSLError, match=r"after\(age\(born, hurt\)\)"):
        twindsl.cotwin(by_ages, data, "hurt")


def test_each_of_several_outcomes_is_as_it_is_alone(tmp_path):
    lines = [f"{EVENT}y ~ age\n", "outcome: z = continuous(y)\n", "outcome: few = binary(few)\n"]
    data = DATA.assign(few=1 * (DATA["dose"] == DATA["dose"].max()))
    result = twindsl.cotwin(SIBLINGS + "".join(lines), data, "dose")
    table = result.estimates
    for name, line in zip("yz", lines, strict=False):
        alone = twindsl.cotwin(SIBLINGS + line, data, "dose").estimates
        assert numbers(table[table["trait"] == name]) == pytest.approx(numbers(alone))
    assert table.query("trait == 'few'")["est"].isna().all()
    assert set(codes(result)) == {"no_association"}
    result.save(tmp_path / "s.json")
    assert str(twindsl.load(tmp_path / "s.json")) == str(result)


def test_other_kinds_of_a_pedigree_are_named_and_not_compared():
    model = "pedigree: parents(id, father, mother, founders = true); outcome: y = continuous(y)"
    data = PEDIGREE.fillna({"y": PEDIGREE["id"] % 3, "dose": PEDIGREE["id"] % 2})
    result = twindsl.cotwin(model, data, "dose")
    assert "`parent-child`, `aunt or uncle`" in notice(result, "kinds_not_compared")
    assert len(result.estimates) == 5


def test_probands_leave_the_comparison_within_sibships():
    model = SIBLINGS + "outcome: y = binary(case)\n"
    whole, found = (twindsl.cotwin(model + x, DATA, "dose") for x in ("", "proband: cases"))
    assert numbers(found.estimates) == pytest.approx(numbers(whole.estimates)[1:])
    with pytest.raises(twindsl.TwinDSLError, match="would bias"):
        twindsl.cotwin(f"{SIBLINGS}{EVENT}proband: case == 1", DATA, "dose")


def test_the_report_has_the_comparison_as_a_section(monkeypatch):
    """The report's other sections have tests of their own, and are slow."""
    monkeypatch.setattr("twindsl.commands.report.has_saturated", lambda _: False)
    model = "pair: id; zygosity: zyg; outcome: y = continuous(y); y =~ A + E"
    report, failed = (
        twindsl.report(model, TWINS, exposure=x, components="AE", intervals="wald")
        for x in ("dose", "sex")
    )
    assert report.to_dict()["cotwin"] == twindsl.cotwin(model, TWINS, "dose").to_dict()
    assert "within MZ" in str(report)
    assert "Not shown: `sex` has no estimate within pairs" in str(failed)


def test_small_counts_withhold_their_own_group_and_a_nearly_equal_outcome():
    """One clan has a region of its own, and `z` has two cases fewer than `y`. A region with no
    case must look like one with few.
    """
    data = DATA.assign(region=np.where(DATA["family"] == 1, "isle", "main"), z=DATA["case"])
    data.loc[data.query("region == 'main' and case == 1").index[:2], "z"] = 0
    model = f"{SIBLINGS}group: region; outcome: y = binary(case); outcome: z = binary(z)"
    exact, result = (twindsl.cotwin(model, data, "dose", hide_below=n) for n in (None, 5))
    shown = result.estimates.dropna(subset="est")
    assert shown[["trait", "group"]].to_numpy().tolist() == [
        ["y", "cohort, main"],
        ["y", "sibling, main"],
    ]
    assert numbers(shown) == pytest.approx(numbers(exact.estimates.loc[shown.index]), abs=5e-4)
    assert list(result.tests["second"]) == ["sibling, main"]
    none = twindsl.cotwin(
        model, data.assign(z=data["z"] * (data["family"] > 1)), "dose", hide_below=5
    )
    assert none.to_dict()["outcomes"][1]["estimates"][0]["status"] == "hidden"
    assert codes(none) == []
    counts = result.tables["counts"].drop(columns=["trait", "group", "exposure"]).stack().dropna()
    assert all(each == "<5" or each % 10 == 0 for each in counts)


def test_one_case_in_many_listed_pairs_is_a_small_count():
    """Its six pairs are all those in which the case is the less exposed."""
    exposed = np.r_[np.ones(30), np.zeros(6), np.zeros(60)]
    pairs = {"x1": exposed, "x2": np.r_[1 - exposed[:36], exposed[36:]], "y1": np.arange(96) < 36}
    data = pd.DataFrame(pairs).assign(y2=False, home=np.r_[1:31, [31] * 6, 32:92])
    model = 'pair: wide("1", "2"); kinship: 0.5; family: home; outcome: y = binary(y)'
    assert twindsl.cotwin(model, data, "x").estimates["est"].iloc[1] == pytest.approx(5)
    assert twindsl.cotwin(model, data, "x", hide_below=5).estimates["est"].isna().all()
