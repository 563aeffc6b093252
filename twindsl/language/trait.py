"""One trait of a model: its outcome, and what the declarations say of its data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from twindsl.language import arguments, declarations, register
from twindsl.language.components import COMPONENTS
from twindsl.language.conditions import Condition, read_condition
from twindsl.language.declarations import Long, Summary, Wide, Zygosity
from twindsl.language.derived import CotwinCovariate, derive, is_constant
from twindsl.language.keywords import DECLARATIONS
from twindsl.language.relatives import Relatives, read_relatives
from twindsl.language.syntax import Call, Name, Node, Statement, joined, split
from twindsl.language.terms import INTERCEPT, Modifiers, Term, columns_of, read_covariates

_LISTED = ("binary", "continuous", "ordinal")


@dataclass(frozen=True)
class TraitSpec:
    """One outcome, with the declarations and the terms that bear on it.

    pair: in a pedigree, it has the person's id.
    outcome, censoring: as written. They are read later, where the types that exist are known.
    valid: the values that look like codes for missing and are not.
    components: the terms of the shares of its whole variance.
    correlations: the term of `y ~~ y`.
    regression: the intercept, its own covariates, and then those that paths bring it.
    moderation: each component that is moderated, with its terms. Among several traits, it also has
        the paths and the factors' components of which this is the first trait to be reached.
    moderated_by: among several traits, the columns on which its variance depends along any path.
    moderating_traits: the other outcomes among those.
    across: the component whose correlation across two groups is free.
    variance: the term of the `variance:` line.
    paths: whether moderators act on the components' paths, and not on their log variances.
    within_pairs: whether the analysis only compares co-twins, so that the pairs may have been
        chosen by their outcome.
    variances: each place where the text speaks of a `Variance`.
    in_units: whether the components are fitted in the trait's own units, as a constraint may need.
    proband: the right side of `proband:`.
    by_onset: whether the trait, if it is censored, is fitted by its ages at onset.
    is_genotype: whether no E reaches it, so that identical twins have one value between them.
    thresholds: each that the text speaks of, with its intercept and its covariates.
    contrast, assortment: the terms of `y ~ cotwin(y)` and of `y ~~ spouse(y)`.
    is_acted_on: whether it has contrast, or paths lead to it from a trait that has.
    """

    pair: Long | Wide
    zygosity: Zygosity | None
    relatives: Relatives
    register: register.Register
    name: Name
    outcome: Call
    subset: Condition | None
    count: Name | None
    weight: Name | None
    group: Name | None
    missing: tuple[float | str, ...]
    components: tuple[Term, ...] = ()
    correlations: Term | None = None
    regression: tuple[Term, ...] = (Term(INTERCEPT),)
    moderation: tuple[tuple[Name, tuple[Term, ...]], ...] = ()
    moderated_by: tuple[Name, ...] = ()
    moderating_traits: tuple[Name, ...] = ()
    across: str = "A"
    censoring: Node | None = None
    variance: Term | None = None
    paths: bool = False
    valid: tuple[float | str, ...] = ()
    within_pairs: bool = False
    # Whether the text names, restricts or gives a prior to anything in the model.
    is_spoken_of: bool = False
    variances: tuple[Node, ...] = ()
    in_units: bool = False
    proband: Node | None = None
    by_onset: bool = False
    is_genotype: bool = False
    contrast: Term | None = None
    assortment: Term | None = None
    thresholds: tuple[tuple[Name, tuple[Term, ...]], ...] = ()
    is_acted_on: bool = False

    @cached_property
    def shares(self) -> tuple[str, ...]:
        """The letters of the model's components, in the order A, C, D, T, E."""
        present = {str(term.effect) for term in self.components}
        return tuple(c for c in COMPONENTS if c in present)

    @property
    def unconstrained(self) -> set[str]:
        """The letters of those that may be negative."""
        lowest = (
            (term, min(each.lower or 0 for each in term.modifiers)) for term in self.components
        )
        return {str(term.effect) for term, lower in lowest if lower < 0}

    @property
    def structure(self) -> str:
        """The model's name: `ACE` and so on, `free` for `y ~~ y`, or empty if it has neither."""
        return "free" if self.correlations else "".join(self.shares)

    @property
    def zygosity_columns(self) -> tuple[Name, ...]:
        """One, or none where a pedigree or `kinship:` takes its place."""
        return (self.zygosity.column,) if self.zygosity else ()

    @property
    def is_one_kind(self) -> bool:
        """Whether the text says that all pairs have one zygosity."""
        own = self.zygosity
        return own is not None and (len(own.codes) == 1 or is_constant(own.column))

    @property
    def summary(self) -> Summary | None:
        return self.pair.summary if isinstance(self.pair, Wide) else None

    @property
    def has_means(self) -> bool:
        """Published moments may lack them."""
        return self.summary is None or self.summary.mean is not None

    @property
    def is_standardised(self) -> bool:
        """Whether the data are correlations alone, which say nothing of variances."""
        return self.summary is not None and self.summary.rows is None

    @property
    def moderators(self) -> tuple[Term, ...]:
        return tuple(term for _, terms in self.moderation for term in terms)

    @property
    def of_thresholds(self) -> tuple[Term, ...]:
        return tuple(term for _, terms in self.thresholds for term in terms)

    @property
    def of_margin(self) -> tuple[Term, ...]:
        """The terms of the mean and of the thresholds."""
        return (*self.regression, *self.of_thresholds)

    @property
    def terms(self) -> tuple[Term, ...]:
        correlations = (self.correlations,) if self.correlations else ()
        variance = (self.variance,) if self.variance else ()
        return (*self.components, *correlations, *self.of_margin, *self.moderators, *variance)

    def covariates(self) -> tuple[Name, ...]:
        """The columns that the mean, the thresholds and the moderation read."""
        return self._covariates

    @cached_property
    def _covariates(self) -> tuple[Name, ...]:
        own = columns_of((*self.of_margin, *self.moderators))
        return tuple(dict.fromkeys([*own, *self.moderated_by]))

    def predictors(self) -> tuple[Name, ...]:
        """The covariates, and the column of the groups."""
        own = self.covariates()
        return own if self.group is None or self.group in own else (*own, self.group)

    @cached_property
    def of_cotwin(self) -> dict[Name, Name]:
        """Under contrast, the column with the co-twin's value of each of the `predictors`."""
        shared = {name.text.casefold() for name in self.zygosity_columns}
        names = self.predictors() if self.is_acted_on else ()
        return {n: CotwinCovariate.of(n) for n in names if n.text.casefold() not in shared}

    def can_differ(self, relation: str) -> bool:
        """Whether relatives of this kind have a value each, and so make pairs."""
        return not (self.is_genotype and relation == "MZ")

    def require_resemblance(self) -> None:
        if not self.structure:
            raise self.name.error(
                f"the model does not say how co-twins resemble each other in `{self.name}`",
                f"Add `{self.name} =~ A + C + E` for variance components, or "
                f"`{self.name} ~~ {self.name}` for two free correlations.",
            )

    @cached_property
    def data_key(self) -> str:
        """Equal for two traits that read the same people and values: those with the same
        declarations, outcome, censoring line and covariates, whatever is said of their parameters.
        """
        mean = {str(term.effect) for term in self.of_margin}
        moderators = {*(str(term.effect) for term in self.moderators), *map(str, self.moderated_by)}
        layout = (self.pair, self.zygosity, self.relatives, self.register, self.within_pairs)
        rows = (self.subset, self.count, self.weight, self.group, self.missing, self.valid)
        outcome = (self.name, self.outcome, self.censoring, self.proband, self.by_onset)
        return repr((layout, rows, outcome, sorted(mean), sorted(moderators - mean)))


def read_trait(outcome: Statement, declared: Mapping[str, Statement], one_kind: bool) -> TraitSpec:
    """An `outcome:` line under the other declarations, as yet with no terms. With `one_kind`, the
    codes of one zygosity are enough.
    """
    name, call = read_outcome(outcome)
    values = {word: statement.right for word, statement in declared.items()}
    if "group" in values:
        values["group"] = derive(values["group"])
    columns = {w: arguments.column(values[w]) for w in ("count", "weight", "group") if w in values}
    subset = read_condition(values["subset"]) if "subset" in values else None
    missing, valid = (
        arguments.read_codes(values[word]) if word in values else ()
        for word in ("missing", "valid")
    )
    for both in (code for code in valid if code.value in arguments.values(missing)):
        raise both.node.error("this code is also in `missing:`", "Keep it in one of the lines.")
    pair = declarations.read_pair(values["pair"]) if "pair" in values else None
    relatives = read_relatives(values, pair)
    if pedigree := relatives.pedigree:
        pair = Long((*pedigree.within, pedigree.id))
    assert pair is not None
    zygosity = None
    if "zygosity" in values:
        zygosity = declarations.read_zygosity(
            values["zygosity"], one_kind or relatives.beyond_twins
        )
    if "liability" in values:
        arguments.choice(values["liability"], ["onset"], "kinds of liability")
    repeats = bool(relatives.kinship or relatives.family or getattr(pair, "double", False))
    return TraitSpec(
        pair=pair,
        zygosity=zygosity,
        relatives=relatives,
        register=register.read_register(values, repeats),
        name=name,
        outcome=call,
        subset=subset,
        count=columns.get("count"),
        weight=columns.get("weight"),
        group=columns.get("group"),
        missing=arguments.values(missing),
        valid=arguments.values(valid),
        proband=values.get("proband"),
        by_onset="liability" in values,
    )


def with_lists_written_out(statements: Iterable[Statement]) -> Iterator[Statement]:
    """`outcome: binary(a, b)` as a line for each column, whose trait has the column's name."""
    for line in statements:
        call = line.right
        if line.declares("outcome") and not line.target and isinstance(call, Call):
            columns = [each for each in call.arguments if type(each) is Name]
            if call.function.text in _LISTED and 0 < len(columns) == len(call.arguments):
                for x in columns:
                    yield replace(line, target=x, right=replace(call, arguments=(x,)))
                continue
        yield line


def read_outcome(statement: Statement) -> tuple[Name, Call]:
    if not isinstance(statement.target, Name) or not isinstance(statement.right, Call):
        raise statement.right.error(
            "an outcome needs a name and a type",
            "Write `outcome: y = binary(column)` or `outcome: y = event(time, status, cause = 2)`.",
        )
    if statement.target.text == "censoring":
        raise statement.target.error("`censoring` cannot name an outcome", "Choose another name.")
    return statement.target, statement.right


def read_regression(nodes: Sequence[Node]) -> tuple[Term, ...]:
    """The terms of these right sides of `~`. The intercept comes first, written or not."""
    parts = [part for node in nodes for part in split(node, "+")]
    terms = read_covariates(joined(parts, "+")) if parts else ()
    intercept = next((term for term in terms if term.effect == INTERCEPT), Term(INTERCEPT))
    return (intercept, *(term for term in terms if term.effect != INTERCEPT))


def for_published_moments(trait: TraitSpec, declared: Mapping[str, Statement]) -> TraitSpec:
    """Their numbers of pairs are counts, and with no means the intercept is 0. A trait with raw
    data stays as it is.
    """
    if (summary := trait.summary) is None:
        return trait
    lines = [line.left for word, line in declared.items() if DECLARATIONS[word].needs_raw_data]
    terms = [t for t in (*trait.regression, *trait.moderators) if t.factors or not summary.mean]
    for node in (*lines, *(term.node for term in terms if term.node.span)):
        problem = f"`{node}` needs the twins' own values, and these data are published moments"
        raise node.error(problem, "Remove it.")
    at_zero = (Term(INTERCEPT, (Modifiers(fixed=0.0),)),)
    return replace(trait, count=summary.n, regression=trait.regression if summary.mean else at_zero)
