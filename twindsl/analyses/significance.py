"""The test against 0 of each estimate for which that means something, and its adjustment."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from twindsl.analyses.fit import Fitted, fit_study
from twindsl.errors import TwinDSLError, listing
from twindsl.inference.estimates import Estimate
from twindsl.inference.nesting import ratio_test
from twindsl.model.parameters import Parameter, ParameterTable, Restriction
from twindsl.results.document import Record

Key = tuple[str, str | None]


@dataclass(frozen=True)
class ZeroTest:
    """`p` is None if the test could not be made. Tests of one `family` are adjusted together."""

    p: float | None
    method: str
    family: str


def zero_tests(fitted: Fitted) -> tuple[dict[Key, ZeroTest], list[str]]:
    """The tests by the name and group of their estimates, and a warning of any that failed."""
    table, tests = fitted.solution.objective.table, {}
    done: dict[tuple[Parameter, ...], float | None] = {}
    for found in fitted.estimates:
        quantity, rows = found.quantity, _set_to_zero(found, fitted)
        if not rows:
            continue
        if quantity.profiled:
            if rows not in done:
                done[rows] = _ratio_p(fitted, table, rows)
            p, method = done[rows], "likelihood ratio"
        else:
            p = float(2 * ndtr(-abs(found.value) / found.error)) if found.error > 0 else None
            method = "wald"
        name = _term(rows[0], fitted) if quantity.kind == "coefficient" else quantity.name
        tests[quantity.name, quantity.group] = ZeroTest(p, method, f"{name} {quantity.group}")
    failed = dict.fromkeys(name for (name, _), test in tests.items() if test.p is None)
    warning = f"No p-value for {listing(failed)}: the test against 0 could not be made."
    return tests, [warning] * bool(failed)


def _set_to_zero(found: Estimate, fitted: Fitted) -> tuple[Parameter, ...]:
    """The parameters that the null hypothesis puts at 0; none if there is no such hypothesis."""
    quantity, table = found.quantity, fitted.solution.objective.table
    names: list[str] = []
    if quantity.kind == "component":
        names = {"A": ["A"], "C": ["C"], "D": ["D"], "H2": ["A", "D"]}.get(quantity.name, [])
    elif quantity.kind == "measure" and quantity.name == "correlation":
        names = [f"r{quantity.zygosity}"]
    elif quantity.kind == "coefficient" and not quantity.name.endswith("~1"):
        names = [quantity.name]
    places = (table.place(name, quantity.level) for name in names)
    rows = [table.rows[place] for place in places if place is not None]
    # Without its component, a moderator or `rg` is not identified, and the ratio has no known law.
    needed = {*fitted.structure.moderation, *(["A"] if table.place("rg") is not None else [])}
    if found.status in ("fixed", "undefined") or any(
        row.kind == "own"
        or row.name in needed
        or row.given.fixed
        or not row.lower <= 0 <= row.upper
        for row in rows
    ):
        return ()
    return tuple(row for row in rows if row.given.fixed is None)


def _ratio_p(fitted: Fitted, table: ParameterTable, rows: Sequence[Parameter]) -> float | None:
    forms = [table.form({row.name: 1.0}, row.level) for row in rows]
    if not (np.array(forms) @ fitted.solution.parameters).any():
        return 1.0
    zeros = [Restriction(form, 0.0, "the hypothesis") for form in forms]
    try:
        reduced = fit_study(
            fitted.study, fitted.settings, fitted.observation, fitted.structure, lambda _: zeros
        )
    except TwinDSLError:
        return None
    test = ratio_test(fitted.solution, reduced.solution)
    return test.p if test and np.isfinite(test.p) else None


def _term(row: Parameter, fitted: Fitted) -> str:
    """A coefficient's name without what changes from trait to trait."""
    left = fitted.structure.spec.name.text if row.kind == "coefficient" else ""
    written = row.span.text[row.span.start : row.span.stop] if row.span else ""
    if "{" in written:
        return f"{'' if left else row.name[0]}~{written}"
    return row.name.removeprefix(left)


def adjust(traits: Sequence[Record]) -> None:
    """Fill in `p_bh` and `p_holm`. A trait that lacks a family's test, or is not trustworthy,
    gets neither, and counts in it with p = 1.
    """
    families: dict[str, dict[int, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for place, trait in enumerate(traits):
        for row in trait["estimates"]:
            if row["p"] is not None and trait["trustworthy"]:
                families[row["family"]][place].append(row)
    for by_trait in families.values():
        rows = sorted((row for own in by_trait.values() for row in own), key=lambda row: row["p"])
        size = len(rows) + (len(traits) - len(by_trait)) * max(map(len, by_trait.values()))
        p, rank = np.array([row["p"] for row in rows]), np.arange(1, len(rows) + 1)
        false_discovery = np.minimum.accumulate((p * size / rank)[::-1])[::-1]
        holm = np.maximum.accumulate(p * (size + 1 - rank))
        for row, first, second in zip(rows, false_discovery, holm, strict=True):
            row["p_bh"], row["p_holm"] = min(float(first), 1.0), min(float(second), 1.0)
