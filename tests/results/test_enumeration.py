"""No hidden count can be narrowed to one value: other tables give the very same output.

The reader is granted more than a real one has: the exact MZ table, and the exact number of pairs.
"""

import json
from collections import defaultdict
from itertools import product

import pandas as pd
import pytest

import twindsl

WIDE = 'pair: wide("1", "2"); zygosity: zyg; count: n; outcome: y = binary(y); '
ACE = WIDE + "y =~ A + C + E"
SCAN = ACE.replace("binary(y)", "binary({trait})")
QUICK = {"hide_below": 5, "intervals": "wald"}
COMMANDS = {
    "describe": lambda data: twindsl.describe(ACE, data, hide_below=5),
    "report": lambda data: twindsl.report(ACE, data, components="AE", **QUICK),
    "batch": lambda data: twindsl.batch(SCAN, data, {"trait": "y"}, jobs=1, **QUICK),
}
EACH_COMMAND = pytest.mark.parametrize(
    "command", ["describe", *(pytest.param(x, marks=pytest.mark.slow) for x in ("report", "batch"))]
)


def pairs(both, one, total=403):
    cells = [("MZ", 1, 1, 12), ("MZ", 1, 0, 25), ("MZ", 0, 0, 300)]
    cells += [("DZ", 1, 1, both), ("DZ", 1, 0, one), ("DZ", 0, 0, total - both - one)]
    return pd.DataFrame(cells, columns=["zyg", "y1", "y2", "n"]).query("n > 0")


def narrowed(analyse, candidates, is_true):
    """The tables, of those that are taken as the truth, with a small count that has the same value
    in every candidate that gives their output. Pages, tables and plots are made from that JSON.
    """
    alike = defaultdict(list)
    for table in candidates:
        alike[json.dumps(analyse(*table).to_dict())].append(table)
    truths = [(table, same) for same in alike.values() for table in same if is_true(*table)]
    assert len(truths) >= 4
    return [
        table
        for table, same in truths
        if any(0 < n < 5 and {other[i] for other in same} == {n} for i, n in enumerate(table))
    ]


@EACH_COMMAND
def test_few_concordant_pairs(command):
    """The true tables have every last digit of the discordant pairs, and so every edge of a ten."""
    found = narrowed(
        lambda *table: COMMANDS[command](pairs(*table)),
        product(range(1, 5), range(28, 42)),
        lambda both, one: 30 <= one < 40,
    )
    assert found == []


@EACH_COMMAND
def test_few_cases_in_all(command):
    """One concordant and one discordant pair are the only way to have both, and under 5 cases."""
    found = narrowed(
        lambda *table: COMMANDS[command](pairs(*table)),
        [table for table in product(range(5), range(9)) if table[0] > 0 or 0 < table[1] < 5],
        lambda both, one: one < 7,
    )
    assert found == []


def test_few_discordant_pairs():
    found = narrowed(
        lambda *table: COMMANDS["describe"](pairs(*table)),
        product(range(9, 17), range(1, 5)),
        lambda both, one: 10 <= both < 16,
    )
    assert found == []


def test_few_cases_in_one_level():
    def describe(rare, common):
        rows = [("a", "DZ", 1, 0, rare), ("a", "DZ", 0, 0, 90 - rare), ("a", "MZ", 1, 0, 8)]
        rows += [("b", "DZ", 1, 0, common), ("b", "DZ", 0, 0, 200 - common), ("b", "DZ", 1, 1, 6)]
        rows += [("b", "MZ", 1, 1, 9), ("b", "MZ", 1, 0, 7), ("b", "MZ", 0, 0, 100)]
        data = pd.DataFrame(rows, columns=["area", "zyg", "y1", "y2", "n"])
        result = twindsl.describe(ACE, data, by="area", hide_below=5)
        assert "casewise" in set(result.estimates["name"])
        return result

    candidates = product(range(1, 5), range(19, 31))
    assert narrowed(describe, candidates, lambda rare, common: 20 <= common < 30) == []


def test_few_pairs_whose_case_is_the_less_exposed():
    def cotwin(less, more):
        rows = [("MZ", 1, 0, 0, 1, less), ("MZ", 1, 0, 1, 0, more), ("MZ", 0, 0, 0, 0, 50)]
        rows += [("DZ", 1, 0, 0, 1, 11), ("DZ", 1, 0, 1, 0, 30), ("DZ", 0, 0, 1, 1, 50)]
        data = pd.DataFrame(rows, columns=["zyg", "y1", "y2", "x1", "x2", "n"])
        return twindsl.cotwin(WIDE, data, "x", hide_below=5)

    candidates = product(range(1, 5), range(19, 31))
    assert narrowed(cotwin, candidates, lambda less, more: 20 <= more < 30) == []


def test_few_rows_left_out():
    def describe(lost, total):
        data = pairs(9, 30, total).loc[lambda table: table.index.repeat(table["n"])].assign(n=1)
        data = pd.concat([data, data[:lost].assign(y1=None, y2=None)], ignore_index=True)
        return COMMANDS["describe"](data)

    assert narrowed(describe, product(range(1, 5), range(104, 109)), lambda *_: True) == []
