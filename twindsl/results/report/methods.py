"""A methods paragraph that follows the model and the options used."""

from collections.abc import Iterator

from twindsl.common.keys import COMPONENT_KINDS
from twindsl.common.notices import phrase
from twindsl.records.parts import CensoringUsed, DataUsed
from twindsl.records.single import ReportRecord
from twindsl.results import case_definitions, numbers, sections
from twindsl.results.comparison import has_score_tests
from twindsl.results.wording import series, worded

_COMPONENTS = {
    "A": "additive genetic (A)",
    "C": "shared environmental (C)",
    "D": "dominant genetic (D)",
    "T": "twin-specific environmental (T)",
    "E": "unique environmental (E)",
}
_MODELS = {
    "binary": "a bivariate probit (liability-threshold) model",
    "normal": "a bivariate normal model",
    "ordinal": "a bivariate probit (liability-threshold) model with ordered thresholds",
}
_ASSUMPTIONS = (
    "The model assumes {mating}, no interaction or correlation of genes and environment, and "
    "environments shared equally by monozygotic (MZ) and dizygotic (DZ) pairs."
)
_IN_FAMILIES = (
    "The model assumes {mating}, no interaction or correlation of genes and environment, the "
    "same components in all generations, and families that were not selected by {whose}. "
    "What each kind of relative was taken to share is in the table of pairs."
)
PAIRWISE = (
    "The likelihood was a composite of all related pairs, each divided by the square root of its "
    "two members' mean number of relatives."
)
_ERRORS = {
    "known": "treat the censoring weights as known",
    "two-stage": "allow for the estimation of the weights",
}
_OF_WEIGHTS = ("kinds_out_of_reach", "default_age", "few_left")
_OF_INTERPLAY = ("before_contrast", "at_equilibrium")
_WEIGHTS = {
    "state": "Pairs in which both outcomes were known at that age were weighted by the inverse "
    "probability of the pair remaining uncensored, with a censoring hazard for each state of the "
    "pair (both {who.members} at risk, or one left after the {who.partner}'s event or competing "
    "event)",
    "horizon": "Pairs in which both outcomes were known at that age were weighted by the inverse "
    "of the smaller of the {who.members}' probabilities of remaining uncensored, which assumes "
    "that {who.partner}s are censored at the same time",
    "classic": "Pairs in which neither {who.person} was ever censored were weighted by the inverse "
    "of the smaller of the {who.members}' probabilities of remaining uncensored, which assumes "
    "that {who.partner}s are censored at the same time",
}
_WEIGHTS["calendar"] = (
    "We kept to the pairs who, dead or alive, were old enough to have reached that age when the "
    f"register closed. {_WEIGHTS['state']}"
)


def methods(record: ReportRecord) -> str:
    parts = (_sample, censoring, _model, inference)
    sentences = [sentence for part in parts for sentence in part(record)]
    return " ".join([*sentences, f"The analysis used twindsl {record.header.version}."])


def sample_size(data: DataUsed) -> str:
    singles = data.single_twins
    if data.families:
        return sections.in_families(data) + numbers.count(data.pairs, "related pair")
    more = f" and {numbers.count(singles, 'twin')} without a co-twin" if singles.value else ""
    return numbers.count(data.pairs, "twin pair") + more


def assumptions(record: ReportRecord) -> Iterator[str]:
    has_probands = any(each.code == "probands" for each in record.notices)
    whose = "any outcome but their probands'" if has_probands else "their outcomes"
    is_assorted = any(each.code == "at_equilibrium" for each in record.notices)
    mating = "assortative mating at equilibrium" if is_assorted else "random mating"
    text = _IN_FAMILIES if sections.has_relatives(record.header) else _ASSUMPTIONS
    yield text.format(mating=mating, whose=whose)
    yield from (worded(each) for each in record.notices if each.code in _OF_INTERPLAY)


def _sample(record: ReportRecord) -> Iterator[str]:
    data, outcome = record.header.data, record.header.outcome
    about = "about " if record.hide_below and not data.pairs.is_hidden else ""
    yield f"We analysed {outcome.name} in {about}{sample_size(data)}."
    if record.terms.expression:
        yield f"The trait was {record.terms.expression}."
        yield from (worded(each) for each in record.notices if each.code == "ranknorm")
    yield from (worded(each) for each in record.notices if each.code == "probands")
    for name, value in (outcome.limits or {}).items():
        yield f"Values at the {name} of {value:g} were taken as censored there (a Tobit model)."
    if data.diagnoses and data.diagnoses.definition:
        yield case_definitions.stated(outcome.name, data.diagnoses.definition)
        if outcome.delayed_entry:
            yield "Those who were cases before entry were left out."
    elif data.diagnoses:
        late = " Those with one before entry were left out." if outcome.delayed_entry else ""
        yield f"The event was a person's first diagnosis, on or before the day of exit.{late}"
    if outcome.sampling_weights:
        yield "Pairs were weighted by their known sampling weights."
    if outcome.age and not outcome.by_onset:
        age = "a given age" if outcome.ages else f"age {outcome.age:.4g}"
        yield (
            f"A {sections.nouns(record.header).person} was a case if the event occurred by {age}; "
            "any other event that ended follow-up was a competing risk."
        )


def censoring(record: ReportRecord) -> Iterator[str]:
    outcome, found = record.header.outcome, record.header.censoring
    yield from by_onset(record)
    if outcome.naive:
        late = ", and delayed entry was ignored" if outcome.delayed_entry else ""
        yield f"Censored twins were counted as unaffected{late}, which biases the estimates."
    if not found:
        return
    yield _WEIGHTS[found.weights].format(who=sections.nouns(record.header)) + "."
    yield from (worded(each) for each in record.notices if each.code in _OF_WEIGHTS)
    yield censoring_model(record, found)
    if outcome.delayed_entry:
        yield "The weights allow for delayed entry: a pair was at risk from its later age of entry."
        yield (
            "A pair's weight came from the product-limit estimate at its first event, and if the "
            "other was then censored, it passed to the pairs still at risk in the same state."
        )
        codes = ("pairs_not_entered", "carried_in_classes")
        yield from (worded(each) for each in record.notices if each.code in codes)
    if any(each.code == "window_allowed_for" for each in record.notices):
        yield (
            "Intervals were extended by the bias that the short window of follow-up would cause if "
            "onset came in the order of liability."
        )


def by_onset(record: ReportRecord) -> Iterator[str]:
    if sections.is_by_onset(record.header):
        yield worded(phrase("method_of_onset"))
    codes = ("late_entrants", "onset_in_order", "default_onset_age", "adjusted_for_birth")
    yield from (worded(each) for each in record.notices if each.code in codes)


def censoring_model(record: ReportRecord, found: CensoringUsed) -> str:
    covariates = record.terms.censoring
    how = "the Kaplan-Meier method" if found.model == "Kaplan-Meier" else f"a {found.model} model"
    how += f" with terms for {series(covariates)}" if covariates else ""
    how += f", stratified by {series(found.strata)}" if found.strata else ""
    given = " given these variables" if covariates or found.strata else ""
    return f"Censoring was estimated by {how}, and assumed independent of the outcomes{given}."


def _model(record: ReportRecord) -> Iterator[str]:
    terms, structure = record.terms, record.header.structure.partition(" ")[0]
    model = _MODELS[record.header.outcome.margin]
    is_weighted = record.header.censoring or record.header.outcome.sampling_weights
    weighted = "weighted " if is_weighted else ""
    resemblance = "a correlation for monozygotic (MZ) and for dizygotic (DZ) pairs"
    if sections.has_relatives(record.header) or len(record.header.data.by_zygosity or ()) == 1:
        resemblance = "a correlation for each kind of pair"
    if record.header.likelihood == "full":
        model = "a multivariate normal model of each family"
    if structure != "free":
        resemblance = f"{series([_COMPONENTS[c] for c in structure])} variance"
    yield f"We fitted {model} with {resemblance}, by {weighted}maximum likelihood."
    if record.header.likelihood == "pairwise":
        yield PAIRWISE
    if ages := record.header.outcome.ages:
        yield (
            f"The likelihoods at ages {series([f'{age:g}' for age in ages])} were added, with an "
            "intercept for each age and all other parameters shared."
        )
    if set(structure) & set("ACDT"):
        yield from assumptions(record)
    if terms.covariates:
        yield f"The mean depended on {series(terms.covariates)}."
    if terms.group:
        yield f"Parameters were estimated for each level of {terms.group}, unless tied."
    yield from differences(record)
    if terms.restricted:
        yield "Fixed values, ties and bounds were as in the model text."
    yield from (worded(each) for each in record.notices if each.code == "risk_at_covariates")


def differences(record: ReportRecord) -> Iterator[str]:
    """How people differ in their components: by sex, or along a moderator."""
    terms = record.terms
    if any(cell.zygosity == "OS" for cell in record.header.data.by_zygosity or ()):
        yield "Opposite-sex pairs linked the two groups."
    for component, columns in terms.moderated.items():
        what = "path" if terms.paths else "log variance"
        yield f"The {what} of {component} was regressed on {series(columns)}."
    for path, columns in (terms.moderated_paths or {}).items():
        yield f"The path {path} was regressed on {series(columns)}."


def inference(record: ReportRecord) -> Iterator[str]:
    if not record.converged:
        yield "The fit gave no estimate."
        return
    settings = record.settings
    level, families = numbers.percent(settings.level), record.header.data.families
    scaled = "" if settings.errors == "model" else "scaled "
    if settings.intervals == "bootstrap":
        units = "families" if families else "pairs"
        yield (
            f"Standard errors and {level} percentile intervals came from "
            f"{settings.replicates:,} bootstrap samples of the {units} (seed {settings.seed}). "
            "The comparison of models and any curves use sandwich errors instead, with likelihood "
            "ratio and Wald intervals."
        )
    elif settings.errors == "model":
        yield "Standard errors came from the inverse of the information matrix."
        yield _intervals(record, level, scaled)
    else:
        weights = f", and {_ERRORS[settings.errors]}" if record.header.censoring else ""
        unit = "family" if families else "pair"
        yield f"Standard errors are sandwich estimates with the {unit} as the unit{weights}."
        yield _intervals(record, level, scaled)
    if record.assumptions:
        how = (
            "robust score tests"
            if has_score_tests(record.header, settings)
            else f"{scaled}likelihood ratios"
        )
        yield f"Equality of the twins' margins was tested within a saturated model, by {how}."
    if record.comparison:
        whose = "Takeuchi's" if scaled else "Akaike's"
        yield (
            f"Models were ranked by {whose} information criterion and tested by {scaled}"
            "likelihood ratios, against a mixture of chi-squares for a hypothesis on a bound."
        )


def _intervals(record: ReportRecord, level: str, scaled: str) -> str:
    """From what each estimate says of itself, since sparse data change the method."""
    inverted = dict.fromkeys(
        row.key.name if row.key.kind in COMPONENT_KINDS else numbers.title(row.key)
        for row in record.estimates
        if row.interval == "profile"
    )
    if not inverted:
        return f"The {level} confidence intervals are Wald intervals."
    return (
        f"The {level} confidence intervals of {series(list(inverted))} invert the {scaled}"
        "likelihood ratio test; any others are Wald intervals on a scale that keeps them in range."
    )
