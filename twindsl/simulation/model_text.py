"""The model text that estimates the true values of a scenario."""

from collections.abc import Iterator, Sequence

from twindsl.common.keys import RISK
from twindsl.simulation.diseases import DISEASES
from twindsl.simulation.scenario import Scenario
from twindsl.simulation.tables import date_of
from twindsl.simulation.truth import true_values


def model_for(
    scenario: Scenario, components: str | None = None, traits: Sequence[Scenario] = ()
) -> str:
    """`traits` may take the place of the scenario's own."""
    traits, names = traits or scenario.each_trait(), scenario.names
    register = scenario.calendar() if scenario.born else None
    lines = [*_relatives(scenario), *_register_tables(scenario)]
    structures: dict[str, list[str]] = {}
    for name, suffix, trait in zip(names, scenario.suffixes, traits, strict=True):
        lines.append(f"outcome: {name} = {_outcome(trait, suffix)}")
        terms = _components(trait, components)
        structures.setdefault(" + ".join(terms), []).append(name)
    grouping = ["sex" if scenario.os else "group"] if len(traits[0].groups) > 1 else []
    lines += [f"group: {name}" for name in grouping]
    lines += ["weight: w"] if scenario.sampled < 1 else []
    lines += ["proband: found == 1"] if scenario.found else []
    lines += ["liability: onset"] if register and register.analysis == "onset" else []
    if register and register.latest_entry is not None:
        lines.append(f"subset: entry <= {register.latest_entry}")
    elif register and scenario.generations == 3 and not scenario.has_two_tables:
        lines.append(f"subset: known(time{scenario.suffixes[0]})")
    lines += [f"{' + '.join(each)} =~ {terms}" for terms, each in structures.items()]
    lines += [f"{c} ~ m" for c in scenario.moderation if c in terms]
    if register and register.changes:
        lines.append(f"{' + '.join(names)} ~ {scenario.birth_term}")
    if scenario.found and (risk := true_values(scenario).get(RISK)):
        lines.append(f"risk == {risk:.6g}")
    if any(trait.outcome == "event" for trait in traits):
        lines += _censoring(scenario, grouping)
    return "\n".join(lines) + "\n"


def _relatives(scenario: Scenario) -> list[str]:
    """The declarations that say who is related to whom."""
    person, pair = ("pid", "pair") if scenario.has_two_tables else ("id", "id")
    if scenario.is_pedigree:
        twins = ", mz = mzid" * bool(scenario.mz)
        twins += ", twin = twinid" * bool(scenario.mz + scenario.dz)
        return [f"pedigree: parents({person}, father, mother{twins})"]
    lines = [f"pair: {pair}", "zygosity: zyg"]
    lines += ['siblings: role == "sib"'] if scenario.siblings else []
    return [*lines, "multiples: all"] if scenario.triplets else lines


def _register_tables(scenario: Scenario) -> Iterator[str]:
    if not scenario.has_two_tables:
        return
    register, window = scenario.calendar(), ""
    for word in ("opens", "closes") if scenario.opens is not None else ("closes",):
        years = getattr(register, word)
        window += f", {word} = {word}" if len(years) > 1 else f', {word} = "{date_of(years[0])}"'
    yield f'follow: dates(born, exit, dead = vital == "dead"{window})'
    yield "diagnoses: table(person = pid, code = icd, date = date)"


def _outcome(trait: Scenario, suffix: str) -> str:
    if trait.outcome != "event":
        return f"{trait.outcome}(y{suffix})"
    ages = [f"{age:g}" for age in trait.ages or filter(None, [trait.by])]
    by = [f"by = c({', '.join(ages)})"] if len(ages) > 1 else [f"by = {age}" for age in ages]
    singles = ["singles = true"] if trait.singles else []
    if trait.has_two_tables:
        times = ["times = 2"] if trait.misdiagnosed else []
        codes = f'"{DISEASES[trait.names[0]].codes}"'
        return f"diagnosed({', '.join([codes, *times, *by, *singles])})"
    youngest = min(trait.calendar().closes) - trait.born[1] if trait.born else 0
    has_died_out = youngest > 150 and not trait.emigration
    parts = [f"time{suffix}", f"status{suffix}", "cause = 2"]
    parts += ["censored = none"] if trait.censoring == "none" or has_died_out else []
    parts += by
    parts += ["entry = entry"] if trait.entry or trait.opens else []
    parts += ["until = until"] if trait.born else []
    return f"event({', '.join(parts + singles)})"


def _components(trait: Scenario, components: str | None) -> list[str]:
    """ADE where D is simulated without C. One that the relatives cannot tell from the others is
    fixed at its true value.
    """
    if components is not None:
        return list(components)
    groups = trait.groups.values()
    has = {c: any(shares.get(c) for shares in groups) for c in "CDT"}
    terms = ["A"]
    for c in "C" * (has["C"] or not has["D"]) + "D" * has["D"] + "T" * has["T"]:
        if c not in trait.fixed_components:
            terms.append(c)
        elif has[c]:
            terms.append(f"c({', '.join(repr(shares[c]) for shares in groups)})*{c}")
    return [*terms, "E"]


def _censoring(scenario: Scenario, grouping: list[str]) -> list[str]:
    """Nothing, where the default is the one to use."""
    if scenario.born:
        register = scenario.calendar()
        if register.analysis == "calendar":
            return ['censoring ~ km(zyg, weights = "calendar")']
        if register.analysis == "onset" or not scenario.is_plain_register:
            return []
    if scenario.covariate and scenario.censoring != "none" and not scenario.entry:
        return ["censoring ~ weibull(x)"]
    # A pedigree has no column of zygosity, and its kinds of relative are strata by themselves.
    return [f"censoring ~ km({' + '.join(['1' if scenario.is_pedigree else 'zyg', *grouping])})"]
