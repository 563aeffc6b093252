"""The tables of a batch that have one row for each trait."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from twindsl.common.keys import Kind
from twindsl.records.many import BatchRecord, CaseCounts, OutcomeSeen, TraitRecord
from twindsl.records.parts import Count, DefinitionUsed, EstimateRow
from twindsl.results import numbers
from twindsl.results.batch.kinds import WarningKind
from twindsl.results.description import gaps_table
from twindsl.results.document import Table
from twindsl.results.export import Cell, OutputTable
from twindsl.results.json_form import plain

# The closest kinds of pair that have columns: for twins, MZ and DZ.
_KINDS = 2
_ORDER = (Kind.RISK, Kind.CASEWISE, Kind.CORRELATION, Kind.SHARE, Kind.HERITABILITY, Kind.DEFINED)


@dataclass(frozen=True)
class _Row:
    trait: TraitRecord
    level: str | None
    age: float | None
    counts: Mapping[str, Count]
    estimates: Mapping[str, EstimateRow]

    @property
    def label(self) -> str:
        return numbers.joined(self.trait.trait, self.level)


@dataclass(frozen=True)
class Summary:
    """A table with a row for each trait, as journals print it: the counts, then risk, concordance
    and the variance components. `marks` has the footnote letters of each trait's warnings.
    """

    rows: Sequence[_Row]
    level: float
    marks: Mapping[str, str]

    @staticmethod
    def of(record: BatchRecord, kinds: Sequence[WarningKind]) -> "Summary":
        marks = {
            trait.trait: ",".join(kind.mark for kind in kinds if trait.trait in kind.traits)
            for trait in record.traits
        }
        is_joint = any(row.traits for trait in record.traits for row in trait.estimates)
        rows = [] if is_joint else [row for trait in record.traits for row in _rows(trait)]
        return Summary(rows, record.settings.level, marks)

    @property
    def count_names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row.counts))

    @property
    def estimate_names(self) -> list[str]:
        kinds = {name: x.key.kind for row in self.rows for name, x in row.estimates.items()}
        return sorted(kinds, key=lambda name: _ORDER.index(kinds[name]))

    def table(self, counts: Sequence[str], estimates: Sequence[str], marked: bool = True) -> Table:
        has_ages = bool(counts) and len({row.age for row in self.rows} - {None}) > 1
        has_marks = marked and any(self.marks.values())
        cells = []
        for row in self.rows:
            own = [row.label, *([f"{row.age:.4g}" if row.age else ""] if has_ages else [])]
            own += [numbers.count(row.counts[n]) if n in row.counts else "-" for n in counts]
            own += [numbers.with_interval(row.estimates.get(name)) for name in estimates]
            cells.append(own + ([self.marks[row.trait.trait]] if has_marks else []))
        header = ["", *(["by age"] if has_ages else []), *counts, *estimates]
        return Table(header + (["see"] if has_marks else []), cells)

    @property
    def key(self) -> str:
        ages = {row.age for row in self.rows} - {None}
        text = f"Estimates have {numbers.percent(self.level)} intervals."
        if not ages:
            return text
        age = f"age {ages.pop():.4g}" if len(ages) == 1 else "the age given"
        return (
            f"Cases, risk and concordance are by {age}. The counts are those seen, so the co-twin "
            f"in a discordant pair may be censored. {text} Casewise concordance is the risk of a "
            "twin whose co-twin is a case."
        )

    def output_table(self, kinds: Sequence[WarningKind]) -> OutputTable:
        counts, estimates, rows = self.count_names, self.estimate_names, []
        for row in self.rows:
            cells: dict[str, Cell] = {"trait": row.trait.trait, "group": row.level, "age": row.age}
            cells |= {name.replace(" ", "_"): plain(row.counts.get(name)) for name in counts}
            for name in estimates:
                for end in ("est", "lower", "upper"):
                    title = name if end == "est" else f"{name} {end}"
                    cells[title.replace(" ", "_")] = getattr(row.estimates.get(name), end, None)
            titles = (kind.title for kind in kinds if row.trait.trait in kind.traits)
            rows.append(cells | {"warnings": " | ".join(titles) or None})
        notes = [f"{kind.mark}: {kind.title}." for kind in kinds]
        printed = self.table(counts, estimates)
        return OutputTable(rows, printed, [self.key, *notes])


def _rows(trait: TraitRecord) -> Iterator[_Row]:
    if not trait.counts:
        yield _Row(trait, None, None, {}, _estimates(trait, None))
    for own in trait.counts or ():
        yield _Row(trait, own.level, own.age, _counts(own), _estimates(trait, own))


def _counts(found: CaseCounts) -> dict[str, Count]:
    counts = {"twins": found.twins} | ({"cases": found.cases} if found.cases else {})
    for kind in found.by_zygosity[:_KINDS]:
        if kind.concordant and kind.discordant:
            counts[f"{kind.zygosity} concordant"] = kind.concordant
            counts[f"{kind.zygosity} discordant"] = kind.discordant
        else:
            counts[f"{kind.zygosity} pairs"] = kind.pairs
    return counts


def _estimates(trait: TraitRecord, counts: CaseCounts | None) -> dict[str, EstimateRow]:
    """Correlations stand in for casewise concordance or for components, if there are none."""
    level, age = (counts.level, counts.age) if counts else (None, None)
    kinds = [kind.zygosity for kind in counts.by_zygosity[:_KINDS]] if counts else ["MZ", "DZ"]
    has = {row.key.kind for row in trait.estimates}
    shown = set(_ORDER)
    if Kind.SHARE in has and (counts is None or counts.cases):
        shown.remove(Kind.CORRELATION)
    if all(row.key.component != "D" for row in trait.estimates):
        shown.remove(Kind.HERITABILITY)
    return {
        numbers.named(replace(key, level=None, age=None)): row
        for row in trait.estimates
        if (key := row.key).kind in shown and not key.along
        if key.level == level and key.age in (None, age) and key.relation in (None, *kinds)
    }


def outcomes_seen(record: BatchRecord) -> list[tuple[str, OutcomeSeen]]:
    return [each for trait in record.traits for each in trait.each_outcome.items()]


def gaps_output_table(record: BatchRecord) -> OutputTable:
    """The years between co-twins' diagnoses of each disease, with the test of MZ against DZ."""
    rows, printed, cut = [], [], []
    for trait, own in ((title, seen.gaps) for title, seen in outcomes_seen(record) if seen.gaps):
        p, cells = own.test.p if own.test else None, gaps_table(own.by_zygosity, 0).rows
        rows += [{"trait": trait, **OutputTable.cells(each), "p": p} for each in own.by_zygosity]
        shown = numbers.ABSENT if p is None else numbers.p_value(p)
        printed += [[trait, *row[:3], row[4], "" if i else shown] for i, row in enumerate(cells)]
        cut += [trait] if own.notices else []
    header = gaps_table([], record.settings.level).header
    notes = [
        "These are the years between co-twins' diagnoses, in the pairs with two cases, weighted "
        "for censoring. The test is of equal means in MZ and DZ pairs."
    ]
    if cut:
        notes.append(f"None are given for {'; '.join(cut)}: no pair is followed long enough.")
    return OutputTable(rows, Table(["", *header[:3], header[4], "p"], printed, 2), notes)


def diagnoses_output_table(record: BatchRecord) -> OutputTable:
    """What became of the diagnoses that match each trait."""
    counts = {
        title: {"matching": found.matching, "first": found.first, **found.not_used}
        | {f"people: {why}": n for why, n in _affected(found.definition).items()}
        for title, seen in outcomes_seen(record)
        if (found := seen.diagnoses)
    }
    names = list(dict.fromkeys(name for own in counts.values() for name in own))
    filled = {trait: [own.get(n, Count(0)) for n in names] for trait, own in counts.items()}
    rows = [{"trait": t, **dict(zip(names, map(plain, x), strict=True))} for t, x in filled.items()]
    printed = [[trait, *map(numbers.count, own)] for trait, own in filled.items()]
    key = "Of the diagnoses that match, a person's first makes a case, and the others are not used."
    if any(seen.diagnoses and seen.diagnoses.definition for _, seen in outcomes_seen(record)):
        key += (
            " Under `times`, `from` or `unless`, it is the first that meets the definition, and "
            "the columns of people count those who are no case, or are cases from a later day."
        )
    return OutputTable(rows, Table(["", *names], printed), [key])


def _affected(used: DefinitionUsed | None) -> dict[str, Count]:
    return {**used.no_case, "later": used.later} if used else {}
