"""The diagnoses of a batch: read once, and handed to each trait as the rows that match it."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from twindsl.errors import DataError
from twindsl.families.register.diagnoses import Diagnoses, table_of
from twindsl.families.register.ids import as_text
from twindsl.language.codes import CodeList
from twindsl.language.register import DiagnosesLine
from twindsl.model.traits.diagnosed import Diagnosed
from twindsl.study.plan import TraitPlan
from twindsl.tables.options import ReadOptions

Request = tuple[DiagnosesLine, CodeList]


@dataclass(frozen=True)
class SharedDiagnoses:
    """A table for each way in which the traits' models read the file. Nearly always that is one."""

    tables: dict[DiagnosesLine, Diagnoses]

    def common(self) -> dict[object, object]:
        """What every worker needs, as a `DiagnosisTable` keeps it."""
        return {line: table.without_rows() for line, table in self.tables.items()}

    def part(self, requests: Iterable[Request]) -> dict[object, object]:
        """The same of one trait. Codes that match nothing are left for its own fit to report."""
        found: dict[object, object] = {}
        for line, codes in requests:
            try:
                found[line, codes] = self.tables[line].matching(codes)
            except DataError as error:
                found[line, codes] = error
        return found

    def fingerprint(self) -> bytes:
        digest = hashlib.sha256()
        for table in self.tables.values():
            rows = table.rows
            digest.update(ascii((as_text(table.ids).tolist(), table.codes)).encode())
            for column in (table.order, table.starts, rows.person, rows.day, rows.length):
                digest.update(column.data)
        return digest.digest() if self.tables else b""


def requests_of(plans: Iterable[TraitPlan]) -> list[Request]:
    traits = (plan.trait for plan in plans)
    return [
        (trait.register.diagnoses, codes)
        for trait in traits
        if isinstance(trait, Diagnosed) and trait.register.diagnoses
        for codes in trait.definition.code_lists
    ]


def read_shared(plans: Iterable[TraitPlan], options: ReadOptions) -> SharedDiagnoses:
    lines = {line: plan.spec.missing for plan in plans for line, _ in requests_of([plan])}
    return SharedDiagnoses({line: table_of(line, options, codes) for line, codes in lines.items()})
