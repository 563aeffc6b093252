"""Simulated registers: `simulate`, `power` and the demo."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

from twindsl.api.options import FitOptions, read_options, with_keywords
from twindsl.common.settings import Settings, one_of, whole_number
from twindsl.errors import TwinDSLError, suggest
from twindsl.language.rewriting import variant_name
from twindsl.results import Demo, Power
from twindsl.simulation.diseases import USUAL_CANCERS
from twindsl.simulation.scenario import MOST_TRAITS, USUAL_BIRTHS, Scenario, Shares, TwoTables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Simulation:
    """A simulated register with known truth.

    Attributes
    ----------
    data
        One row a person.
    truth
        The true values, by the name and the group that a fit gives them, as in `("A", None)`.
        With several `ages`, risks and concordances also have theirs: `("risk", None, 60)`.
        With several `traits`, the keys end in one or two: `("rA", None, "y1", "y2")`.
    model
        Model text that estimates them.
    diagnoses, sites
        If they were asked for: one row a diagnosis, and one for each disease with its codes and
        its sex. Without `diseases`, the `truth` holds for each, and the `model` is the first's.
    """

    data: pd.DataFrame
    truth: dict[tuple[Any, ...], float]
    model: str
    diagnoses: pd.DataFrame | None = None
    sites: pd.DataFrame | None = None


class Design(TypedDict, total=False):
    """
    mz, dz : int
        The numbers of pairs born, in each group.
    A, C, D : float or sequence of float
        The shares of variance; E is the rest. Several values make groups, or with `traits` are
        those of each trait.
    risk : float or sequence of float
        The lifetime risk, or with `traits` that of each.
    by : float
        The age that the true values and the model speak of.
    censoring : {"shared", "separate", "mixed", "none"}
        Whether co-twins are censored together, each alone, or with half of the hazard each way.
        With `traits`, what is separate is so for each twin and trait.
    log_shape : float
        The log of the Weibull shape of censoring.
    covariate : bool
        Whether a covariate `x` bears on the disease, death and censoring.
    outcome : {"event", "binary", "ordinal", "continuous"}
        The type of the trait.
    os : int
        The number of opposite-sex pairs. The two groups are then the sexes.
    rg : float
        The genetic correlation between the sexes.
    moderation : mapping
        Slopes of log variance on a standard normal moderator `m`, as in `{"A": 0.4}`.
    entry : float
        The share of pairs that enter the register between ages 40 and 80.
    window : float
        The years for which those pairs are followed.
    singles : float
        The share of pairs that lack a twin.
    sampled : float
        The chance of keeping a pair with no case, as in a case-cohort sample.
    born : pair of float
        The years between which pairs are born. The register then opens and closes on a date.
    opens, closes : float or sequence of float
        The years in which it does. By default it has always been open, and closes in 2015. Several
        values make countries.
    onset, spread : float or sequence of float
        The middle of the ages at onset, by default 70, and their logistic scale, an eighth of it.
        Several values are those of each trait.
    trend : float
        What each decade of later birth adds to the liability.
    emigration : float
        The yearly rate at which a twin leaves the register.
    ages : sequence of float
        Several ages in place of `by`.
    traits : int or sequence of str
        A number of traits of the type `outcome`, or their types, as in `["event", "continuous"]`.
    rA, rC, rD, rE : float
        The correlations between the like components of every two traits, by default 0.
    siblings : int
        Each pair of twins has from 0 to this many siblings, born up to ten years apart from them.
    triplets : float
        The share of pairs with a third twin, who is identical with neither.
    generations : {1, 3}
        With 3, the data are a pedigree with the parents, partners and children of all of these.
    T : float
        The share of the environment that only co-twins share.
    sibships : int
        The number of families without twins, each of 2 to `siblings` + 2 children.
    half : float
        The chance that a parent has one more child, with another partner.
    world : {"ordered", "unordered", "frailty"}
        Whether a higher liability gives an earlier onset, says only who falls ill, or multiplies
        the hazard.
    period : pair of float
        A year, and the factor on the incidence from then on.
    liability : {"onset"}
        Asks for that model, and for true values that are net of death.
    diseases : sequence of str
        Names such as `"breast"` and `"bipolar"`, in place of `traits`. Each brings its codes, its
        sex and its ages at onset.
    misdiagnosed : float
        In a table of diagnoses, the chance of one false diagnosis of each disease.
    exposure : bool
        Whether a column `exposed` has the start of an exposure that shares C and has no effect.
    found : float
        The chance that a case is a proband. Only the families with one are kept.
    """

    mz: int
    dz: int
    A: Shares
    C: Shares
    D: Shares
    risk: Shares
    by: float | None
    censoring: Literal["shared", "separate", "mixed", "none"]
    log_shape: float
    covariate: bool
    outcome: Literal["event", "binary", "ordinal", "continuous"]
    os: int
    rg: float
    moderation: Mapping[str, float]
    entry: float
    window: float | None
    singles: float
    sampled: float
    born: Sequence[float] | None
    opens: Shares | None
    closes: Shares | None
    onset: Shares | None
    spread: Shares | None
    trend: float | None
    emigration: float | None
    ages: Sequence[float] | None
    traits: int | Sequence[str] | None
    rA: float | None
    rC: float | None
    rD: float | None
    rE: float | None
    siblings: int | None
    triplets: float | None
    generations: int | None
    T: float | None
    sibships: int | None
    half: float | None
    world: Literal["ordered", "unordered", "frailty"] | None
    period: Sequence[float] | None
    liability: Literal["onset"] | None
    diseases: Sequence[str] | None
    misdiagnosed: float | None
    exposure: bool | None
    found: float | None


def read_scenario(given: Mapping[str, Any], *, diagnoses: bool = False) -> Scenario:
    known = list(Design.__annotations__)
    for name in given:
        if name not in known:
            raise TwinDSLError(f"there is no argument `{name}`", suggest(name, known, "arguments"))
    traits = given.get("traits")
    if isinstance(traits, Real):
        whole_number("traits", traits, 1, MOST_TRAITS)
        types = [given.get("outcome", Scenario.outcome)] * round(traits)
        traits = types if len(types) > 1 else None
    filled = {**given, "moderation": given.get("moderation") or {}, "traits": traits}
    if diagnoses:
        if traits is not None:
            problem = "a table of diagnoses cannot be simulated with `traits`"
            raise TwinDSLError(problem, "Name its `diseases`, such as lung and breast.")
        filled["diseases"] = given.get("diseases") or USUAL_CANCERS[:1]
    if filled.get("diseases") is not None and given.get("born") is None:
        filled["born"] = USUAL_BIRTHS
    return (TwoTables if diagnoses else Scenario)(**filled)


@with_keywords(Design)
def simulate(*, seed: int = 1, diagnoses: bool = False, **scenario: Unpack[Design]) -> Simulation:
    """Simulate a twin register with known truth.

    The defaults are the first row of Table 1 in Holst, Scheike and Hjelmborg (2016).

    Parameters
    ----------
    seed
        The same seed gives the same register.
    diagnoses
        Whether to give a register's own tables: people with dates, and diagnoses of the `diseases`,
        or else of five cancers.
    **scenario
        The numbers of pairs `mz` and `dz`, the shares `A`, `C` and `D`, the lifetime `risk`, the
        kind of `censoring`, and more.

    Returns
    -------
    Simulation
        Its `data`, the `truth`, and a `model` that estimates it.

    Examples
    --------
    >>> made = twindsl.simulate(mz=2000, dz=4000, A=0.6, C=0)
    >>> made.truth["A", None]
    0.6
    >>> twindsl.simulate(traits=["event", "continuous"], rA=0.5).truth["rA", None, "y1", "y2"]
    0.5
    """
    whole_number("seed", seed, 0, 2**63)
    import numpy as np

    from twindsl.simulation.model_text import model_for
    from twindsl.simulation.register import simulate_register
    from twindsl.simulation.tables import simulate_tables, site_table
    from twindsl.simulation.truth import labelled_values

    chosen, rng = read_scenario(scenario, diagnoses=diagnoses), np.random.default_rng(seed)
    truth, model = labelled_values(chosen), model_for(chosen)
    if not diagnoses:
        return Simulation(simulate_register(chosen, rng), truth, model)
    named = scenario.get("diseases")
    each = [chosen] if named else [replace(chosen, diseases=[name]) for name in USUAL_CANCERS]
    people, found = simulate_tables(each, rng, mixed=bool(named))
    return Simulation(people, truth, model, found, site_table(named or USUAL_CANCERS))


def demo(seed: int) -> Demo:
    """What `twindsl demo` shows."""
    settings = Settings(seed=seed)
    from twindsl.commands.demo import demo_record

    return Demo(demo_record(settings))


REPLICATES = 500


class PowerOptions(Design, FitOptions, total=False):
    pass


@with_keywords(Design, FitOptions)
def power(
    *,
    components: str | None = None,
    replicates: int = REPLICATES,
    power: float | None = None,
    of: str | None = None,
    **design: Unpack[PowerOptions],
) -> Power:
    """Find by simulation what a study could show: its power, and the width of its intervals.

    Parameters
    ----------
    components
        The model to fit, such as `"AE"`; by default ACE, or ADE where D is simulated without C.
    replicates
        The number of simulated registers.
    power
        A wanted power, such as 0.8. The number of pairs is then sought, and `mz`, `dz` and `os`
        give only their proportions.
    of
        The estimate that this power is for, such as `"C"` or `"A(female)"`; by default `"A"`.
    **design
        The arguments of `simulate`, and the options of estimation and of parallel work. The
        intervals are `"profile"` or `"wald"`.

    Returns
    -------
    Power
        For each quantity the mean estimate and width, and for each component the power to reject 0.
        For a wanted power, those are at the number of `pairs` found.

    Raises
    ------
    EstimationError
        If none of the registers can be fitted.

    Examples
    --------
    >>> table = twindsl.power(mz=500, dz=500, risk=0.3, replicates=20).estimates
    """
    options = {name: value for name, value in design.items() if name in FitOptions.__annotations__}
    one_of("intervals", options.get("intervals") or "profile", ["profile", "wald"])
    settings, _ = read_options({**options, "replicates": replicates})
    scenario = read_scenario({name: value for name, value in design.items() if name not in options})
    structure = None if components is None else variant_name(components)
    if structure == "free":
        raise TwinDSLError("`power` needs a component model", "Choose one such as ACE, ADE or AE.")
    if power is not None:
        if not isinstance(power, Real):
            raise TwinDSLError(f"`power` is {power}", "Give a share, such as 0.8.")
        from twindsl.commands.sample_size import sample_size_record

        return Power(
            sample_size_record(scenario, structure, settings, float(power), str(of or "A"))
        )
    if of is not None:
        raise TwinDSLError("`of` says which estimate a wanted power is for", "Add `power` too.")
    from twindsl.commands.power import power_record

    return Power(power_record(scenario, structure, settings))
