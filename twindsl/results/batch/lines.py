"""The long table of a batch, with a row for each trait and estimate."""

from twindsl.records.many import TraitRecord
from twindsl.records.parts import ZeroTest
from twindsl.results.export import TableLine
from twindsl.results.json_form import plain
from twindsl.results.wording import sentences, worded

COLUMNS = (
    "trait", "name", "group", "est", "se", "lower", "upper", "status",
    "p", "p_bh", "p_holm", "test", "pairs", "warnings", "error",
)  # fmt: skip


def trait_lines(trait: TraitRecord) -> list[TableLine]:
    """Each row has its trait's warnings, so that no filter can part an estimate from them."""
    shared = dict.fromkeys(COLUMNS) | {
        "trait": trait.trait,
        "pairs": plain(trait.data.pairs) if trait.data else None,
        "warnings": " | ".join(sentences(trait.notices, warnings=True)) or None,
        "error": worded(trait.error) if trait.error else None,
    }
    lines = []
    for row in trait.estimates:
        own, test = TableLine.of(row, status=row.status), row.zero_test or ZeroTest()
        cells = {**shared, **own.cells, **vars(test), "trait": trait.trait}
        if row.traits:
            cells["group"] = row.key.place
        lines.append(TableLine({name: cells[name] for name in COLUMNS}, row))
    return lines or [TableLine(shared | {"status": "failed"})]
