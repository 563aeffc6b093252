"""The page of a comparison of models."""

from __future__ import annotations

from twindsl.results import numbers, sections
from twindsl.results.document import Block, Heading, Paragraph, Record, Table

CRITERION = (
    "The criterion is -2 log likelihood + 2 tr(J^-1 K); lower is better. The plain AIC counts "
    "parameters instead, and under weights it favours the larger model too often."
)


def own_warnings(record: Record) -> list[str]:
    return [f"{m['name']}: {text}" for m in record["models"] for text in m.get("warnings", [])]


def _models_tested(test: Record) -> str:
    """A reduced model is named only where the hypothesis does not name it."""
    if test["hypothesis"].startswith((f"{test['reduced']} fits", "equal margins")):
        return "" if test["full"] == "margins by zygosity" else f"as {test['full']}"
    named = test["reduced"] != test["hypothesis"]
    return f"{test['reduced']} in {test['full']}" if named else f"in {test['full']}"


def _one_sided(level: float) -> str:
    return (
        "b: the hypothesis lies on a bound, as a share of 0 does, so the test is one-sided and p "
        f"is from a mixture of chi-squares. A {numbers.percent(level)} interval is two-sided, and "
        f"excludes the bound only if p is below {(1 - level) / 2:.3g}. Between that and "
        f"{1 - level:.3g}, the test rejects while the interval still reaches the bound."
    )


def ranking(record: Record, level: float) -> list[Block]:
    fitted = sorted((m for m in record["models"] if m["converged"]), key=lambda m: m["criterion"])
    rows = [
        [
            model["name"] + (" (yardstick)" if model["yardstick"] else ""),
            str(model["parameters"]),
            *(
                numbers.fixed(model[key], 1)
                for key in ("log_likelihood", "criterion", "delta", "aic")
            ),
        ]
        for model in fitted
    ]
    tests = [
        [
            test["hypothesis"],
            _models_tested(test),
            f"{test['statistic']:.2f}",
            f"{test['df']}{'b' if test['bounds'] else ' '}",
            numbers.p_value(test["p"]),
        ]
        for test in record["tests"]
    ]
    lookups = [sections.keyed(model["estimates"]) for model in fitted]
    keys = dict.fromkeys(
        key
        for lookup in lookups
        for key, row in lookup.items()
        if row["kind"] == "component" or key[0] == "correlation"
    )
    order = ["A", "C", "D", "E", "H2", "rg", "correlation"]
    shown = [
        [
            " ".join(filter(None, key)),
            *(numbers.with_interval(lookup.get(key)) for lookup in lookups),
        ]
        for key in sorted(
            keys, key=lambda key: order.index(key[0]) if key[0] in order else len(order)
        )
    ]
    header = ["", *(model["name"] for model in fitted)]
    blocks: list[Block] = [
        Heading("Models, best first"),
        Table(["", "parameters", "log likelihood", "criterion", "behind best", "AIC"], rows),
        Paragraph(record["verdict"]),
        Heading("Estimates of each model"),
        *sections.in_parts(header, shown, 3),
    ]
    if tests:
        blocks += [
            Heading("Scaled likelihood ratio tests"),
            Table(["hypothesis", "models", "ratio", "df ", "p"], tests, 2),
        ]
    if any(test["bounds"] for test in record["tests"]):
        blocks.append(Paragraph(_one_sided(level)))
    return blocks


def compare_page(record: Record) -> list[Block]:
    return [
        *sections.opening(record, f"{sections.subject(record)}: models compared"),
        *ranking(record, record["settings"]["level"]),
        *sections.notes(record, CRITERION, sections.method(record)),
        *sections.warnings({"warnings": [*record["warnings"], *own_warnings(record)]}),
    ]
