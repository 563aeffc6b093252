"""Co-twin control, and the terms `within`, `between` and `cotwin`. tests/peers has R's results."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, codes, notice, row, run_command

import twindsl

DATA = pd.read_csv(ROOT / "tests" / "peers" / "simulated" / "exposed.csv")
DATA["x"] = 1 * (DATA["dose"] > 0.3)
LAYOUT = "pair: id\nzygosity: zyg\n"
BINARY, CONTINUOUS = (
    f"{LAYOUT}outcome: y = {call}\n" for call in ("binary(case)", "continuous(y)")
)
EVENT = f"{LAYOUT}outcome: y = event(time, status, cause = 2, entry = entry)\n"


def differences(column, kind):
    return DATA[DATA["zyg"] == kind].groupby("id")[column].diff().dropna().to_numpy()


def test_an_odds_ratio_within_pairs_is_mcnemars_and_the_test_woolfs():
    result, logs = twindsl.cotwin(BINARY, DATA, "x"), []
    for kind, counts in zip(("DZ", "MZ"), result.to_dict()["counts"][1:], strict=True):
        product = differences("x", kind) * differences("case", kind)
        more, less = (product > 0).sum(), (product < 0).sum()
        logs.append((np.log(more / less), 1 / more + 1 / less))
        found = row(result, "odds_ratio", kind)
        width = 1.959963985 * logs[-1][1] ** 0.5
        expected = more / less * np.exp([0, -width, width])
        assert [found["est"], found["lower"], found["upper"]] == pytest.approx(expected)
        assert (counts["informative"], counts["case_more_exposed"]) == (more + less, more)
    (first, own), (second, other) = logs
    assert result.tests["statistic"][0] == pytest.approx((first - second) ** 2 / (own + other))


def test_a_difference_within_pairs_is_the_paired_t_test():
    x, y = differences("x", "MZ"), differences("y", "MZ")
    paired = stats.ttest_1samp((x * y)[x != 0], 0)
    found = row(twindsl.cotwin(CONTINUOUS, DATA, "x"), "difference", "MZ")
    expected = [paired.pvalue, *paired.confidence_interval()]
    assert [found["p"], found["lower"], found["upper"]] == pytest.approx(expected)


def numbers(result):
    return result.estimates[["est", "se", "lower", "upper"]].to_numpy()


@pytest.mark.parametrize("model", [EVENT, BINARY, CONTINUOUS])
def test_counts_order_and_units_change_nothing(model):
    model += "y ~ age\n"
    times = 1 + DATA["id"] % 3
    copies = DATA.loc[DATA.index.repeat(times)]
    copies = copies.assign(id=copies["id"] * 10 + copies.groupby(level=0).cumcount())
    copies = copies.sample(frac=1, random_state=1).assign(age=lambda x: 1e6 + 1e3 * x["age"])
    counted = twindsl.cotwin(model + "count: n", DATA.assign(n=times), "dose")
    assert numbers(counted) == pytest.approx(numbers(twindsl.cotwin(model, copies, "dose")))


@pytest.mark.parametrize("model", [EVENT, BINARY, CONTINUOUS])
def test_a_family_of_two_like_pairs_counts_as_one(model):
    twice = pd.concat([DATA.assign(id=DATA["id"] + shift, home=DATA["id"]) for shift in (0, 1000)])
    twice["time"] += 1e-6 * (twice["id"] % 1000)  # Efron's rule would tell a tie from a copy.
    one, two = (
        twindsl.cotwin(model + "family: home", data, "x").estimates["se"]
        for data in (twice[: len(DATA)], twice)
    )
    # The leverage of a pair halves with its copy, and ties within pairs remain.
    assert list(two) == pytest.approx(list(one), rel=0.02)


def test_mz_pairs_alone_will_do_and_components_are_passed_over():
    both = twindsl.cotwin(EVENT, DATA, "dose")
    model = EVENT + "y =~ A + C + E\nA ~ absent\ncensoring ~ km(absent)"
    alone = twindsl.cotwin(model, DATA[DATA["zyg"] == "MZ"], "dose")
    assert list(alone.estimates["group"]) == ["cohort", "MZ"]
    assert row(alone, "hazard_ratio", "MZ") == pytest.approx(row(both, "hazard_ratio", "MZ"))
    coded = twindsl.cotwin(EVENT.replace(": zyg", ': zyg(MZ = "MZ")'), DATA, "dose")
    assert numbers(coded) == pytest.approx(numbers(alone))


@pytest.mark.parametrize("model", [EVENT, BINARY])
def test_a_covariate_that_decides_the_case_spoils_no_other(model):
    """Its coefficient is infinite, which takes its twins out of every comparison."""
    data = DATA.assign(rare=1 * ((DATA["id"] % 10 < 2) & (DATA["case"] + DATA["status"] == 0)))
    result = twindsl.cotwin(model + "y ~ rare", data, "dose")
    without = twindsl.cotwin(
        model.replace("entry)", "entry, singles = true)"), data[data["rare"] == 0], "dose"
    )
    assert numbers(result) == pytest.approx(numbers(without), rel=1e-6)
    assert "In the cohort, `rare` got no coefficient" in " ".join(result.to_dict()["notes"])


def test_a_covariate_in_which_co_twins_barely_differ_is_adjusted_for():
    near = DATA.assign(age=1e4 * (DATA["id"] % 7) + DATA["age"])
    ours, theirs = (twindsl.cotwin(BINARY + "y ~ age", data, "dose") for data in (near, DATA))
    assert numbers(ours)[1:] == pytest.approx(numbers(theirs)[1:])
    assert not any("no coefficient" in text for text in ours.to_dict()["notes"])


def test_what_has_no_estimate_gets_none():
    is_mz = DATA["zyg"] == "MZ"
    gene = DATA["dose"].where(~is_mz, DATA.groupby("id")["dose"].transform("first"))
    for x in (gene, DATA["dose"].where(~is_mz, DATA["case"])):
        result = twindsl.cotwin(BINARY, DATA.assign(x=x), "x")
        assert (row(result, "odds_ratio", "MZ")["est"], codes(result)) == (None, ["no_association"])
        assert list(result.tests["second"]) == ["DZ"]
    with pytest.raises(twindsl.EstimationError, match="no estimate within pairs"):
        twindsl.cotwin(BINARY, DATA, "sex")
    # Without its reference level in any MZ pair, no level can be set against that.
    level = DATA["smoking"].where(~is_mz | (DATA["smoking"] != "a_never"), "former")
    table = twindsl.cotwin(BINARY, DATA.assign(smoking=level), "smoking").estimates
    assert list(table["est"].isna()) == [False] * 4 + [True] * 2


def test_the_exposure_may_be_a_term_or_stand_in_the_model():
    term = 'factor(smoking, ref = "former")'
    given = twindsl.cotwin(BINARY + "y ~ age", DATA, term)
    assert list(given.estimates["exposure"][:2]) == ["smoking[a_never]", "smoking[current]"]
    assert twindsl.cotwin(BINARY + f"y ~ {term} + age", DATA, "smoking") == given
    assert list(given.tests["df"]) == [2, 2, 2]


@pytest.mark.parametrize(
    ("model", "exposure", "words"),
    [
        (BINARY + "y ~ age:x", "x", "holds the exposure"),
        (BINARY + "y ~ between(x)", "x", "holds the exposure"),
        (BINARY + "y ~ 0.5*age", "x", "no fixed or bounded"),
        (BINARY + "group: x", "x", "cannot also make the groups"),
        (BINARY + "outcome: z = continuous(y); y + z =~ A + E; y ~ z", "x", "for the outcome `z`"),
        (BINARY, "after(age)", "has no ages"),
        (EVENT, "after(x)", "has no blank"),
        (EVENT, 'diagnosed("S06", unless = "F20")', "no `unless`"),
        (BINARY.replace("binary", "ordinal"), "x", "Choose a threshold"),
        (BINARY, "case", "part of the outcome"),
        (BINARY, "log(age); subset: x == 1", "is not one term"),
        (BINARY, "doze", "Did you mean `dose`"),
        (BINARY, "I(dose/1e9)", "too large to print"),
        (BINARY, None, "`exposure` is"),
    ],
)
def test_faults_are_refused(model, exposure, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.cotwin(model, DATA, exposure)


def test_the_command_plots_exports_and_saves(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("d.csv", index=False)
    (tmp_path / "m.twin").write_text(EVENT)
    command = "cotwin m.twin d.csv --exposure smoking --out t.xlsx --plot p.svg --save s.json"
    done = run_command(capsys, *command.split())
    assert run_command(capsys, "show", "s.json").out == done.out
    assert list(pd.read_excel("t.xlsx", None)) == ["Estimates", "Counts", "Tests"]
    (panel,) = twindsl.load("s.json").plot().axes
    assert (panel.get_xscale(), len(panel.get_yticks())) == ("log", 6)


def test_the_terms_are_the_columns_that_pandas_makes():
    """A co-twin outside the subset still lends a value, and a twin with none is left out."""
    data = DATA.drop(index=[0, 5]).assign(dose=lambda x: x["dose"].mask(x["id"] == 7))
    pairs = data.groupby("id")
    mean = pairs["dose"].transform("mean").where(pairs["dose"].transform("count") == 2)
    other = pairs["smoking"].shift(1).fillna(pairs["smoking"].shift(-1))
    built = data.assign(a=data["dose"] - mean, b=mean, c=other)
    model = CONTINUOUS + "subset: age > -1\ny =~ A + C + E\n"
    terms = "y ~ within(dose) + between(dose) + cotwin(smoking)"
    ours, theirs = twindsl.fit(model + terms, data), twindsl.fit(model + "y ~ a + b + c", built)
    assert numbers(ours) == pytest.approx(numbers(theirs), abs=1e-9)
    assert ours.to_dict()["data"]["left_out"]["missing within(dose)"] > 0


def test_rows_that_the_subset_sets_aside_do_not_spoil_the_terms():
    both = pd.concat([DATA.assign(land="DK"), DATA.assign(land="SE", dose="unknown")])
    model = CONTINUOUS + "y =~ A + E\ny ~ within(dose)\n"
    ours = twindsl.fit(model + 'subset: land == "DK"', both)
    assert numbers(ours) == pytest.approx(numbers(twindsl.fit(model, DATA)))


def test_within_takes_two_levels_and_no_other_relatives():
    model, words = CONTINUOUS + "y =~ A + E\n", DATA.assign(z=np.where(DATA["x"], "yes", "no"))
    worded, counted = (twindsl.fit(f"{model}y ~ within({x})", words) for x in "zx")
    assert numbers(worded) == pytest.approx(numbers(counted))
    assert "`yes`" in notice(worded, "level_as_one")
    for more, refusal in (("smoking)", "two levels"), ("x)\nmultiples: all", "no other relatives")):
        with pytest.raises(twindsl.TwinDSLError, match=refusal):
            twindsl.fit(f"{model}y ~ within({more}", DATA)


def test_pairs_that_were_chosen_as_discordant_give_only_the_comparisons_within_pairs():
    chosen = DATA[DATA.groupby("id")["case"].transform("nunique") == 2]
    whole, result = (twindsl.cotwin(BINARY, data, "x") for data in (DATA, chosen))
    assert list(result.estimates["group"]) == ["DZ", "MZ"]
    assert numbers(result) == pytest.approx(numbers(whole)[1:])
    assert notice(result, "only_within_pairs") in " ".join(str(result).split())
