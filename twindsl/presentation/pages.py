"""The page of each analysis."""

from __future__ import annotations

from collections.abc import Sequence

from twindsl.presentation import numbers, sections
from twindsl.presentation.document import Block, Heading, Items, Paragraph, Record, Table


def _structure(record: Record) -> str:
    return "free correlations" if record["structure"] == "free" else f"{record['structure']} model"


def _opening(record: Record, title: str) -> list[Block]:
    naive = " (naive: biased by censoring)" if record["outcome"]["naive"] else ""
    return [
        Heading(f"{title}{naive}"),
        sections.model(record)[1],
        *sections.data(record),
        *sections.censoring(record),
    ]


def _estimates(record: Record, heading: str) -> list[Block]:
    rows = [row for row in record["estimates"] if row["kind"] != "moderation"]
    blocks: list[Block] = [
        Heading(heading),
        sections.estimates_table(rows, record["settings"]["level"]),
    ]
    if any(row["status"] == "at bound" for row in rows):
        blocks.append(Paragraph("* On a bound: rely on the interval, not on the error."))
    return blocks + sections.along_moderators(record["estimates"])


def fit_page(record: Record) -> list[Block]:
    blocks = _opening(record, f"{sections.subject(record)}: {_structure(record)}")
    blocks += _estimates(record, "Estimates")
    if "naive" in record:
        columns = {"naive (biased)": record["naive"], "IPCW": record["estimates"]}
        blocks += [Heading("Naive beside IPCW"), sections.side_by_side(columns)]
    weighted = (
        "weighted log" if record["censoring"] or record["outcome"]["sampling_weights"] else "log"
    )
    size = f"The {weighted} likelihood is {record['log_likelihood']:.2f}, with {record['parameters']} free parameters."
    return (
        blocks + sections.notes(record, sections.method(record), size) + sections.warnings(record)
    )


def demo_page(record: Record) -> list[Block]:
    columns = {"naive": record["naive"], "IPCW": record["estimates"]}
    return [
        *_opening(record, f"The paper's register, simulated: {sections.subject(record)}"),
        Heading(
            f"Truth, and estimates with {numbers.percent(record['settings']['level'])} intervals"
        ),
        sections.side_by_side(columns, record["truth"]),
        Paragraph(
            f"{record['censored_share']:.0%} of the twins are censored. The naive analysis counts "
            "them as unaffected; IPCW weights the pairs whose outcomes are known to stand for them."
        ),
        Paragraph(
            "For your own data: `twindsl new ace > my.twin`, edit it, then `twindsl fit my.twin DATA`."
        ),
        *sections.warnings(record),
    ]


def check_page(record: Record) -> list[Block]:
    if "data" not in record:
        return [
            *sections.model(record),
            *sections.notes(record, "The model is sound. No data were checked."),
        ]
    rows = [
        [
            row["name"],
            row["group"] or "",
            "free"
            if row["free"]
            else "tied"
            if row["fixed"] is None
            else f"fixed at {row['fixed']:g}",
            row["label"] or "",
            " ".join(
                f"{sign} {row[end]:g}"
                for sign, end in ((">=", "lower"), ("<=", "upper"))
                if row[end] is not None
            ),
            row["prior"] or "",
        ]
        for row in record["parameters"]
    ]
    return [
        *_opening(record, f"{sections.subject(record)}: the model and the data are ready to fit"),
        Heading("Parameters"),
        Table(["", "", "", "label", "bounds", "prior"], rows, 6),
        *sections.notes(record),
        *sections.warnings(record),
    ]


def ranking(record: Record) -> list[Block]:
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
            f"{test['reduced']} within {test['full']}"
            if test["reduced"] != test["hypothesis"]
            else f"within {test['full']}",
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
        for key in sorted(keys, key=lambda key: order.index(key[0]))
    ]
    header = ["", *(model["name"] for model in fitted)]
    blocks: list[Block] = [
        Heading("Models, best first"),
        Table(
            ["", "parameters", "log likelihood", "criterion", "behind best", "paper's AIC"], rows
        ),
        Paragraph(record["verdict"]),
        Heading("Estimates"),
        *_in_parts(header, shown, 3),
    ]
    if tests:
        blocks += [
            Heading("Tests"),
            Table(["hypothesis", "", "scaled ratio", "df ", "p"], tests, 2),
        ]
    if any(test["bounds"] for test in record["tests"]):
        blocks.append(
            Paragraph("b: the hypothesis lies on a bound, so p is from a mixture of chi-squares.")
        )
    return blocks


def compare_page(record: Record) -> list[Block]:
    own = [f"{m['name']}: {warning}" for m in record["models"] for warning in m.get("warnings", [])]
    criterion = (
        "The criterion is -2 log likelihood + 2 tr(J^-1 K); lower is better. The paper's AIC counts "
        "parameters instead, and under weights it favours the larger model too often."
    )
    return [
        *_opening(record, f"{sections.subject(record)}: models compared"),
        *ranking(record),
        *sections.notes(record, criterion, sections.method(record)),
        *sections.warnings({"warnings": [*record["warnings"], *own]}),
    ]


def _in_parts(header: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> list[Block]:
    """A wide table as several, each with the first column."""
    return [
        Table([header[0], *header[i : i + width]], [[row[0], *row[i : i + width]] for row in rows])
        for i in range(1, len(header), width)
    ]


def by_age(entries: Sequence[Record]) -> list[Block]:
    """Small tables with a row for each age, those of one measure's groups side by side."""
    lookups = [sections.keyed(entry["estimates"]) for entry in entries]
    tables: dict[str, dict[sections.Key, None]] = {}
    for key, row in (item for lookup in lookups for item in lookup.items()):
        if row["kind"] != "moderation" and not key[0].endswith("~1"):
            topic = row["kind"] if key[0] not in ("H2", "risk") else "overall"
            tables.setdefault(key[0] if row["kind"] == "measure" else topic, {})[key] = None
    blocks: list[Block] = []
    for topic in sorted(tables, key=lambda topic: topic != "overall"):
        keys = list(tables[topic])
        header = ["age", *(" ".join(filter(None, key)).replace("_", " ") for key in keys)]
        rows = [
            [f"{entry['age']:g}", *(numbers.with_interval(lookup.get(key)) for key in keys)]
            for entry, lookup in zip(entries, lookups, strict=True)
        ]
        blocks += _in_parts(header, rows, 3)
    return blocks


def constancy(record: Record) -> list[Block]:
    lines = [
        f"{', '.join(filter(None, (test['model'], test['group'])))}: p = {numbers.p_value(test['p'])}, "
        f"over ages {min(test['ages']):g} to {max(test['ages']):g}.".replace("= <", "< ")
        for test in record["constant_heritability"]
    ]
    return [Heading("Test that heritability is constant over age"), Items(lines)] if lines else []


def curve_page(record: Record) -> list[Block]:
    blocks = _opening(record, f"{record['outcome']['name']} by age")
    level = numbers.percent(record["settings"]["level"])
    for name in record["models"]:
        blocks.append(Heading(f"{name}: estimates with pointwise {level} intervals"))
        blocks += by_age([entry for entry in record["ages"] if entry["model"] == name])
    bands = (
        "Simultaneous bands are in the JSON and the table of estimates. Ages with few concordant "
        "pairs have none for resemblance, and are left out of the test."
    )
    return (
        blocks
        + constancy(record)
        + sections.notes(record, sections.method(record), bands)
        + sections.warnings(record)
    )


def pair_status(record: Record) -> list[Block]:
    rows = [[r["first"], r["second"], f"{r['MZ']:,}", f"{r['DZ']:,}"] for r in record["status"]]
    return (
        [Heading("Pairs by status"), Table(["one twin", "the other", "MZ", "DZ"], rows, 2)]
        if rows
        else []
    )


def describe_page(record: Record) -> list[Block]:
    blocks = [
        Heading(f"{record['outcome']['name']}: the data without a genetic model"),
        *sections.data(record)[1:],
        *pair_status(record),
    ]
    level = record["settings"]["level"]
    if record["ages"][0]["age"] is None:
        blocks += [
            Heading("Estimates"),
            sections.estimates_table(record["ages"][0]["estimates"], level),
        ]
        return blocks + sections.notes(record) + sections.warnings(record)
    blocks += [
        Heading(f"Estimates with {numbers.percent(level)} intervals"),
        *by_age(record["ages"]),
    ]
    keys = ("median", "lower_quartile", "upper_quartile", "mean")
    gaps = [
        [g["zygosity"], f"{g['pairs']:,}", *(numbers.fixed(g[k], 1) for k in keys)]
        for g in record["gaps"]
    ]
    blocks += [
        Heading("Time between co-twins' diagnoses"),
        Table(["", "pairs", *(key.replace("_", " ") for key in keys)], gaps),
    ]
    more = [
        f"Risk is the {record['risk_method']} estimate. Concordance and the measures built on it are "
        "weighted means within each zygosity. Errors allow for co-twins' dependence.",
        "The times between diagnoses are those observed; censoring hides the longest.",
        *(
            f"At age {entry['age']:g}: {entry['error']}."
            for entry in record["ages"]
            if "error" in entry
        ),
    ]
    return (
        blocks
        + sections.censoring(record)
        + sections.notes(record, *more)
        + sections.warnings(record)
    )


def sample_page(record: Record) -> list[Block]:
    run = record["sampling"]
    kind = (
        "prior"
        if run["prior_only"]
        else "raw posterior"
        if run["calibration"] == "none"
        else "calibrated posterior"
    )
    text = (
        f"{run['chains']} chains of {run['draws']:,} draws after {run['tune']:,} of tuning, seed "
        f"{run['seed']}. Largest R-hat {numbers.fixed(run['r_hat'], 3)}, smallest effective sample size "
        f"{numbers.fixed(run['ess'], 0)}, {run['divergences']:,} divergences."
    )
    how = (
        "Estimates are medians and errors are standard deviations. Intervals are equal-tailed, or "
        "run from a bound where that is shorter."
    )
    return [
        *_opening(record, f"{sections.subject(record)}: {_structure(record)}, {kind}"),
        Heading("Priors"),
        Items(run["priors"]),
        Heading("Sampling"),
        Paragraph(text),
        *_estimates(
            record,
            "Estimates" if record["converged"] else "Estimates: NOT CONVERGED, do not report",
        ),
        *sections.notes(record, how),
        *sections.warnings(record),
    ]


PAGES = {
    "fit": fit_page,
    "demo": demo_page,
    "check": check_page,
    "compare": compare_page,
    "curve": curve_page,
    "describe": describe_page,
    "sample": sample_page,
}
