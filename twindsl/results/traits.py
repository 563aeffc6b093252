"""The estimates of several traits, with a row for each trait or pair of traits."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from twindsl.common.keys import CONCORDANCES, PATH_KINDS, RAW, Key, Kind
from twindsl.records.parts import EstimateRow, Header
from twindsl.results import numbers, sections
from twindsl.results.document import Block, Heading

_COLUMNS = 3
_LIKELIHOODS = {
    "full": "The likelihood is the full normal one, of each pair's observed values.",
    "conditional": "The likelihood is the normal one of each pair's continuous traits, times a "
    "term for each two of its other observations given those{weights}. It can be compared only "
    "with others of its kind.",
    "pairwise": "The likelihood is pairwise: each two observations of a pair make a term{weights}. "
    "It can be compared only with others of its kind.",
}
_OF_FAMILIES = {
    "full": "The likelihood is the full normal one, of each family's observed values.",
    "conditional": "The likelihood is the normal one of each family's continuous traits, times a "
    "term for each two other related observations given those{weights}. It can be compared only "
    "with others of its kind.",
    "pairwise": "The likelihood is pairwise: each two related observations make a term{weights}, "
    "and those of large families count for less. It can be compared only with others of its kind.",
}


def likelihood(header: Header) -> list[str]:
    """A note on whether the likelihood is full or pairwise, for several traits or families."""
    if header.data.families and header.likelihood:
        weights = " with its own weight for censoring" if header.censoring else ""
        return [_OF_FAMILIES[header.likelihood].format(weights=weights)]
    weights = ", with its own weight for censoring" if header.censoring else ""
    return [_LIKELIHOODS[header.likelihood].format(weights=weights)] if header.likelihood else []


def estimates(rows: Sequence[EstimateRow], level: float) -> list[Block]:
    has_d = any(row.key.component == "D" for row in rows)
    shares = (Kind.SHARE, Kind.HERITABILITY) if has_d else (Kind.SHARE,)

    def of(*kinds: Kind) -> list[EstimateRow]:
        return [row for row in rows if row.key.kind in kinds and not row.key.along]

    are_twins = {row.key.relation for row in rows} <= {None, "MZ", "DZ"}
    across, other = ("twins", "co-twin") if are_twins else ("relatives", "relative")
    blocks = [
        *_grid(f"Shares of variance, with {numbers.percent(level)} intervals", of(*shares)),
        *_grid("The components in the traits' own units", of(Kind.COMPONENT_VARIANCE)),
        *_grid("Correlations of the components", of(Kind.COMPONENT_CORRELATION)),
        *_grid("Correlations across the groups", of(Kind.GENETIC_CORRELATION), "{} with {}"),
        *_grid("Correlations within a person", of(Kind.PHENOTYPIC_CORRELATION)),
        *_grid("Each component's part in those correlations", of(Kind.PART)),
        *_paths(of(Kind.LOADING, Kind.PATH), level),
        *_grid("Shares that no loading or path brings", of(Kind.SPECIFIC)),
        *_grid("The same in own units", of(Kind.SPECIFIC_VARIANCE)),
        *_grid("Correlations of those", of(Kind.SPECIFIC_CORRELATION)),
        *_grid("Cholesky paths, standardised", of(Kind.CHOLESKY), "{} from {}"),
        *_grid(f"Correlations across {across}", of(Kind.CORRELATION), column=_relation),
        *_grid("Risk", of(Kind.RISK)),
        *_list("Proportions at each level", of(Kind.PROPORTION), level),
        *_grid(
            f"Risk if the {other} is a case",
            of(Kind.CASEWISE),
            f"{{}} if {other} has {{}}",
            _relation,
        ),
        *_grid("That risk over the risk of all", of(Kind.RELATIVE_RECURRENCE), column=_relation),
    ]
    shown = (*PATH_KINDS, *CONCORDANCES, Kind.CORRELATION)
    others = [
        r for r in rows if r.key.section in ("coefficient", "defined") and r.key.kind not in shown
    ]
    return [*blocks, *_list("Other estimates", others, level), *sections.along_moderators(rows)]


def _paths(rows: Sequence[EstimateRow], level: float) -> list[Block]:
    if not any(row.key.scale for row in rows):
        return _list("Loadings and paths, standardised", rows, level)
    beside = {replace(row.key, scale=RAW): row for row in rows if row.key.scale != RAW}
    own = [row for row in rows if row.key.scale == RAW]
    table = sections.estimates_table(own, level)
    column = [numbers.with_interval(beside[row.key]) for row in own]
    cells = [[*line, cell] for line, cell in zip(table.rows, column, strict=True)]
    table = replace(table, header=[*table.header, "standardised"], rows=cells)
    return [Heading("Loadings and paths, in own units"), table]


def _relation(key: Key) -> str:
    return key.relation or ""


def _grid(
    title: str,
    rows: Sequence[EstimateRow],
    two: str = "{}, {}",
    column: Callable[[Key], str] = lambda key: key.name,
) -> list[Block]:
    """A table with a row for each trait or pair of traits. `two` formats a pair's label."""
    lines: dict[str, dict[str, str]] = {}
    for row in sorted(
        rows, key=lambda row: row.key.other is not None and row.key.kind is not Kind.CHOLESKY
    ):
        key = row.key
        label = two.format(key.trait, key.other) if key.other else key.trait or ""
        text = "undefined" if row.status == "undefined" else numbers.with_interval(row)
        text += "*" if row.status == "at bound" else " "
        lines.setdefault(label + (f" ({key.level})" if key.level else ""), {})[column(key)] = text
    names = list(dict.fromkeys(column(row.key) for row in rows))
    cells = [[label, *(own.get(name, "") for name in names)] for label, own in lines.items()]
    header = ["", *(f"{name} " for name in names)]
    return [Heading(title), *sections.split_table(header, cells, _COLUMNS)] if rows else []


def _list(title: str, rows: Sequence[EstimateRow], level: float) -> list[Block]:
    return [Heading(title), sections.estimates_table(rows, level)] if rows else []
