"""Calendar weights, and one model over several ages."""

import numpy as np
import pandas as pd
import pytest
from support import ACE, BINARY, EVENT, codes, notice, row, study_of

import twindsl

AGES = [65, 75, 85]
DESIGN = {"born": (1900, 1960), "onset": 70, "spread": 6, "risk": 0.4, "A": 0.4, "C": 0.2}
MADE = twindsl.simulate(**DESIGN, trend=0.1, ages=AGES, emigration=0.003, mz=2000, dz=2000)
RNG = np.random.default_rng(0)
DATA = MADE.data.assign(
    half=MADE.data["id"] % 2,
    sex=np.where(MADE.data["zyg"] == "MZ", MADE.data["id"] % 2, RNG.integers(2, size=8000)),
    m=RNG.normal(size=4000).repeat(2),
    w=RNG.uniform(1, 3, 4000).repeat(2),
    entry=(RNG.uniform(0, 60, 4000) * RNG.integers(2, size=4000)).repeat(2),
)
DATA = DATA[DATA.groupby("id")["time"].transform("min") > DATA["entry"]]
CALENDAR = 'censoring ~ km(zyg, weights = "calendar")\n'
FEATURES = {
    "covariate": ("", f"{ACE}y ~ scale(m)"),
    "groups": ("", f"{ACE}group: half"),
    "sex limitation": ("", "y =~ A + E; group: sex"),
    "moderation": ("", "y =~ A + E; A ~ m"),
    "sampling weights": ("", f"{ACE}weight: w"),
    "entry": (", entry = entry", ACE),
    "single twins": (", singles = true", f"{ACE}subset: sex == 1 | half == 1"),
}


def head(by, more=""):
    return EVENT.replace("95", f"{by}, until = until{more}")


def numbers(fit, *columns):
    return fit.estimates[list(columns or ("est", "se"))].to_numpy()


@pytest.mark.parametrize("feature", FEATURES)
def test_calendar_weights_are_state_weights_among_those_old_enough(feature):
    more, lines = FEATURES[feature]
    ours = twindsl.fit(f"{head(80, more)}{CALENDAR}{lines}", DATA, intervals="wald")
    plain = twindsl.fit(
        f"{head(80, more)}censoring ~ km(zyg)\n{lines}", DATA.query("until >= 80"), intervals="wald"
    )
    assert numbers(ours) == pytest.approx(numbers(plain), abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("weights", ["calendar", "state"])
@pytest.mark.parametrize("feature", FEATURES)
def test_several_ages_give_the_estimates_of_their_stacked_outcomes(feature, weights):
    more, lines = FEATURES[feature]
    text = f"{head('c(85, 65, 75)', more)}{CALENDAR.replace('calendar', weights)}{lines}"
    text = text.replace("scale(m)", "m")
    parts = []
    for seen in study_of(text, DATA).observations():
        twins = seen.dyads.present & (seen.weights.values > 0)
        weight = np.tile(seen.weights.values * seen.dyads.sampling, (2, 1))[twins]
        part = DATA.iloc[seen.dyads.rows[twins] - 1]
        parts.append(part.assign(y=seen.y[twins] * 1, w=weight, age=seen.age))
    lines = lines.replace("weight: w", "").replace("scale(m)", "m")
    ages = "c(NA, NA)*factor(age)" if "group" in lines else "factor(age)"
    binary = f"{BINARY.replace('id', 'id + age')}weight: w; y ~ {ages}\n{lines}"
    stacked = twindsl.fit(binary, pd.concat(parts, ignore_index=True), intervals="wald").estimates
    ours = twindsl.fit(text, DATA, intervals="wald").estimates
    ours = ours[ours["age"].isna() & ~ours["group"].fillna("").str.startswith("m = ")]
    shared = ours.merge(stacked, on=["name", "group"])
    assert len(shared) == len(ours) >= 5
    # Under moderation the two centre the moderator on different pairs, which moves the shares.
    tolerance = 2e-3 if feature == "moderation" else 1e-6
    assert list(shared["est_x"]) == pytest.approx(list(shared["est_y"]), abs=tolerance)


@pytest.mark.slow
def test_several_ages_recover_the_truth_with_the_errors_of_a_bootstrap():
    fit = twindsl.fit(MADE.model, MADE.data, level=0.999)
    for each in fit.to_dict()["estimates"]:
        if each["name"] != "y~1":
            truth = MADE.truth[each["name"], each["group"], *filter(None, [each.get("age")])]
            assert each["lower"] <= truth <= each["upper"]
    free = MADE.model.replace("y =~ A + C + E", "y ~~ y")
    drawn = twindsl.fit(free, MADE.data, intervals="bootstrap", replicates=150, jobs=1)
    # Each standard deviation has an error of 6%. Ages taken as independent would be 30% off.
    assert numbers(twindsl.fit(free, MADE.data), "se") == pytest.approx(
        numbers(drawn, "se"), rel=0.2
    )


def test_risk_and_concordance_have_a_row_for_each_age_and_the_years_of_birth_are_told(tmp_path):
    fit = twindsl.fit(MADE.model, MADE.data)
    table = fit.estimates
    assert list(table.loc[table["name"] == "risk", "age"]) == AGES
    assert list(table.loc[table["name"] == "casewise", "group"]) == ["MZ", "DZ"] * 3
    assert "from 1900 to 1949, by age 65" in notice(fit, "birth_cohorts")
    assert "from 1900 to 1929, by age 85" in notice(fit, "birth_cohorts")
    fit.save(tmp_path / "fit.json")
    assert str(twindsl.load(tmp_path / "fit.json")) == str(fit)
    assert list(fit.plot("risk").axes[0].lines[0].get_xdata()) == AGES
    assert "age" not in twindsl.fit(head(80) + ACE + CALENDAR, DATA).estimates


def test_resemblance_that_fades_with_age_is_noticed():
    """Early cases come from a strongly familial disease, and late ones from chance."""
    early = twindsl.simulate(**DESIGN | {"onset": 40, "risk": 0.1, "A": 0.7}, by=50).data
    late = twindsl.simulate(**DESIGN | {"A": 0, "C": 0, "risk": 0.2}, by=50).data
    data = late.mask(early["status"] == 2, early)
    fit = twindsl.fit(f"{head('c(50, 85)')}{ACE}{CALENDAR}", data)
    assert fit.to_dict()["same_resemblance"]["df"] == 2
    assert "resemblance_differs_by_age" in codes(fit)
    curve = twindsl.curve(f"{head(85)}y ~~ y\n{CALENDAR}", data, ages=[50, 85]).estimates
    young, old = curve.query("name == 'correlation' & group == 'MZ'")["est"][:2]
    assert young > old + 0.2
    assert twindsl.fit(MADE.model, MADE.data).to_dict()["same_resemblance"]["p"] > 0.01


@pytest.mark.slow
def test_the_test_across_ages_is_close_to_the_wald_test_of_separate_fits():
    """Two ages share their pairs, so the difference's variance comes from a bootstrap."""
    found = twindsl.fit(f"{head('c(65, 85)')}y =~ A + E\n{CALENDAR}", DATA).to_dict()
    pair, model = pd.factorize(DATA["id"])[0], f"{head(65)}y =~ A + E; count: n\n{CALENDAR}"

    def gap(count):
        table = twindsl.curve(model, DATA.assign(n=count), [65, 85], intervals="wald").estimates
        return np.diff(table.loc[table["name"] == "A", "est"])[0]

    draws = np.random.default_rng(1).poisson(size=(40, pair.max() + 1))
    z = gap(1) / np.std([gap(each[pair]) for each in draws], ddof=1)
    # 40 replicates leave z an error of 11%.
    assert found["same_resemblance"]["statistic"] ** 0.5 == pytest.approx(abs(z), rel=0.35)


def test_a_curve_and_a_description_keep_to_those_old_enough_at_each_age():
    model = f"{head(85)}{ACE}{CALENDAR}"
    curve = twindsl.curve(model, DATA, [65, 85, 130], intervals="wald").to_dict()
    described = twindsl.describe(model, DATA, ages=[65, 85, 130])
    for i, age in enumerate((65, 85)):
        old = DATA[DATA["until"] >= age]
        alone = row(twindsl.fit(head(age) + ACE, old), "risk")
        free = twindsl.describe(head(age), old, ages=[age]).to_dict()["ages"][0]
        assert row(curve["ages"][i], "risk")["est"] == pytest.approx(alone["est"])
        assert row(described.to_dict()["ages"][i], "risk") == pytest.approx(row(free, "risk"))
    assert "no pair is old enough" in curve["ages"][2]["error"]
    assert "by age 65" in notice(described, "birth_cohorts")


def test_each_birth_cohort_has_its_own_risk_up_to_the_age_that_it_has_reached():
    described = twindsl.describe(head(85), DATA, ages=[55, 65, 85])
    cohorts = {each["cohort"]: each["ages"] for each in described.to_dict()["birth_cohorts"]}
    alone = twindsl.describe(head(85), DATA.query("60 <= until < 80"), ages=[55, 65]).to_dict()
    found = [row(each, "risk") for each in cohorts["aged 60 to 79 at closing"]]
    assert found == [pytest.approx(row(each, "risk")) for each in alone["ages"]]
    assert len(described.plot("cohorts").axes[0].get_legend_handles_labels()[1]) == len(cohorts)
    with pytest.raises(twindsl.TwinDSLError, match="It needs `until`"):
        twindsl.describe(EVENT, DATA).plot("cohorts")


def test_compare_batch_and_power_take_several_ages(tmp_path):
    fit = twindsl.fit(MADE.model, MADE.data, intervals="wald")
    table = twindsl.compare(MADE.model, MADE.data, "ACE,AE", intervals="wald").estimates
    assert table.loc[table["model"] == "ACE", "est"].to_numpy() == pytest.approx(
        fit.estimates["est"]
    )
    out, template = tmp_path / "b.csv", MADE.model + "subset: id >= {first}"
    scan = twindsl.batch(template, MADE.data, {"first": [1]}, out=out, jobs=1, intervals="wald")
    columns = ["name", "group", "age", "est"]
    pd.testing.assert_frame_equal(scan.estimates[columns], fit.estimates[columns])
    assert not pd.read_csv(out).duplicated(["name", "group"]).any()
    quick = {"mz": 500, "dz": 500, "replicates": 20, "jobs": 1, "intervals": "wald"}
    power = twindsl.power(**DESIGN, trend=0.1, ages=AGES, **quick).estimates
    risks = power[power["name"] == "risk"]
    assert list(risks["age"]) == AGES
    assert list(risks["est"]) == pytest.approx(list(risks["truth"]), rel=0.08)


@pytest.mark.slow
def test_the_posterior_of_several_ages_has_the_sandwichs_spread():
    model = MADE.model.replace("A + C", "A")
    draws = twindsl.sample(model, MADE.data, chains=2, draws=300, tune=200, jobs=1).posterior
    table = twindsl.fit(model, MADE.data).estimates.set_index("name")
    risks = draws["risk"].sel(risk_group=[f"by {age}" for age in AGES])
    # 600 draws leave a standard deviation an error of about 5%.
    assert float(draws["A"].std()) == pytest.approx(table.loc["A", "se"], rel=0.15)
    assert list(risks.median(["chain", "draw"])) == pytest.approx(
        table.loc["risk", "est"], rel=0.01
    )


def test_a_report_tells_of_the_ages_and_the_cohorts_and_can_hide_the_cases_between_ages():
    options = {"components": "AE", "intervals": "wald"}
    report = twindsl.report(MADE.model, MADE.data, **options)
    text = " ".join(str(report).split())
    assert not report.to_dict()["skipped"]
    for words in (
        "old enough to have reached",
        "ages 65, 75 and 85 were added",
        "each birth cohort",
    ):
        assert words in text
    assert "The risk of y by age 85 is estimated" in text
    hidden = twindsl.report(MADE.model, MADE.data, hide_below=5, **options)
    assert set(hidden.estimates["age"].dropna()) == {85}
    assert "birth_cohorts" not in hidden.to_dict()


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (EVENT + CALENDAR, "need the age of each pair when the register closes"),
        (head(85) + CALENDAR.replace("km", "cox"), "calendar weights need Kaplan-Meier"),
        (head(130) + CALENDAR, "no pair is old enough to have reached age 130"),
        (head("c(70, 80, 70)"), "this age stands twice"),
        (head("c(1, 80)"), "no cases by age 1"),
        (head("c(70, 80)") + "y ~ b*1", "each age has its own intercept"),
        (head(85).replace("= until", "= m"), "is negative"),
        (head(85).replace("= until", "= w"), "exit is after the register closes"),
        (
            head("c(35, 80)") + f"{CALENDAR}group: cut(born, c(1901))",
            "at age 35, in the group `<1901`",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(text, problem):
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        twindsl.fit(f"{text}\n{ACE}", DATA)
