"""Rules of the design that can be read from the source."""

import ast
import doctest
import inspect
import runpy
import typing
from dataclasses import fields, is_dataclass

import pytest
from jinja2.meta import find_undeclared_variables
from support import ROOT

import twindsl
from twindsl import results
from twindsl.api.simulate import Design, Simulation
from twindsl.records.cotwin import CotwinRecord
from twindsl.records.many import BatchRecord, PowerRecord
from twindsl.records.single import (
    AssumptionsRecord,
    CheckRecord,
    CompareRecord,
    CurveRecord,
    DescribeRecord,
    ReportRecord,
)
from twindsl.results.wording import environment, templates
from twindsl.simulation.scenario import Scenario

PACKAGE = ROOT / "twindsl"
SOURCES = {p.relative_to(PACKAGE).as_posix(): p.read_text("utf-8") for p in PACKAGE.rglob("*.py")}
STAGES = ("families", "censoring", "model", "inference", "bayes", "study", "descriptive",
          "simulation", "commands", "records", "common", "numerics")  # fmt: skip
STRING_METHODS = {
    "startswith", "endswith", "split", "rsplit", "partition", "rpartition", "removeprefix",
    "removesuffix", "splitlines", "find", "rfind", "match", "fullmatch", "search", "sub", "findall",
}  # fmt: skip
# These read the user's own text: cells, headers, lists of values and a module's name.
READERS = {
    "families/column.py", "families/twins.py", "families/zygosity.py", "commands/batch/columns.py",
    "commands/batch/values.py", "common/extras.py", "families/register/coding.py",
    "commands/batch/needs.py", "families/nobody.py",
}  # fmt: skip
MADE_TEXT = {"name", "group", "problem", "remedy", "hypothesis", "claim", "structure"}


def text_searches(source):
    """The lines that take text apart, or compare a name or a message with a written string."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in STRING_METHODS:
            if getattr(node.func.value, "id", "") != "np":
                yield node.lineno
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            constants = [n for side in sides for n in ast.walk(side) if isinstance(n, ast.Constant)]
            is_made = any(getattr(side, "attr", "") in MADE_TEXT for side in sides)
            if is_made and any(isinstance(each.value, str) for each in constants):
                yield node.lineno


def test_the_search_for_parsed_names_finds_each_kind():
    source = 'a.startswith("rg")\nrow.name == "A"\n"few" in error.problem\nnp.partition(x, 2)'
    assert sorted(text_searches(source)) == [1, 2, 3]


def test_no_stage_takes_a_name_or_a_message_apart():
    found = [
        f"{path}:{line}"
        for path, source in SOURCES.items()
        if path.startswith(STAGES) and path not in READERS
        for line in text_searches(source)
    ]
    assert found == []


def leaves(hint, place, seen):
    """The types at the ends of a record, each with its place."""
    if is_dataclass(hint):
        for name, each in ({} if hint in seen else typing.get_type_hints(hint)).items():
            yield from leaves(each, f"{hint.__name__}.{name}", {*seen, hint})
    elif parts := typing.get_args(hint):
        for each in parts:
            yield from leaves(each, place, seen)
    else:
        yield place, hint


def test_every_field_of_every_record_has_a_type():
    records = (BatchRecord, CheckRecord, CompareRecord, CurveRecord, DescribeRecord, PowerRecord)
    records += (AssumptionsRecord, CotwinRecord)
    found = {leaf for record in (*records, ReportRecord) for leaf in leaves(record, "", set())}
    loose = {place for place, hint in found if hint in (typing.Any, object, dict)}
    assert loose == {"Phrase.facts", "Notice.facts"}


def test_every_whole_number_in_a_report_is_a_count_or_known_to_count_no_one():
    assert {place for place, hint in leaves(ReportRecord, "", set()) if hint is int} == {
        "Criteria.parameters", "Key.number", "ModelTest.bounds", "ModelTest.df",
        "ReportRecord.hide_below", "SamplerRun.chains", "SamplerRun.divergences",
        "SamplerRun.draws", "SamplerRun.seed", "SamplerRun.tune", "SettingsUsed.replicates",
        "SettingsUsed.seed", "AgeTest.df", "PredictiveCheck.df", "Key.twin", "TestedModel.df",
        "TestedModel.parameters", "DefinitionUsed.times", "DifferenceTest.df",
        "CotwinRecord.hide_below", "PosteriorRecord.hide_below",
            "Measures.df", "Measures.baseline_df",
    }  # fmt: skip


def test_so_is_every_one_in_the_other_results_that_hide_small_counts():
    records = (BatchRecord, CotwinRecord, DescribeRecord)
    found = {place for each in records for place, hint in leaves(each, "", set()) if hint is int}
    assert found == {
        "BatchRecord.failed", "BatchRecord.fitted", "BatchRecord.hide_below", "BatchRecord.resumed",
        "CotwinRecord.hide_below", "DescribeRecord.hide_below", "DifferenceTest.df", "Key.number",
        "SettingsUsed.replicates", "SettingsUsed.seed", "Key.twin", "DefinitionUsed.times",
    }  # fmt: skip


def facts_of(template):
    return find_undeclared_variables(environment().parse(template)) - {"relatives"}


def test_every_notice_has_a_sentence_with_just_its_facts():
    used = set()
    for path, source in SOURCES.items():
        for call in (n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Call)):
            function = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
            code = getattr(call.args[0], "value", None) if call.args else None
            if function in ("note", "warning", "warn", "phrase") and isinstance(code, str):
                # A column's own `note` and `warn` add its name.
                given = {each.arg for each in call.keywords}
                given |= {"column"} if isinstance(call.func, ast.Attribute) else set()
                needed = facts_of(templates()[code])
                # Facts that come as `**facts` cannot be read here.
                assert given - {None} <= needed, f"{path}: {code}"
                assert given == needed or None in given, f"{path}: {code}"
                used.add(code)
    assert used == set(templates())


FUNCTIONS = [
    getattr(twindsl, name) for name in twindsl.__all__ if name.islower() and name[0] != "_"
]
FUNCTIONS += [twindsl.Model.fit, twindsl.Model.check, twindsl.Model.pymc, results.Fit.predict]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_help_names_and_explains_every_keyword(function):
    signature, text = inspect.signature(function), inspect.getdoc(function)
    assert all(section in text for section in ("Parameters\n", "Returns\n", "Examples\n"))
    headings = (line.partition(" : ")[0] for line in text.splitlines())
    explained = {name for heading in headings for name in heading.split(", ")}
    for name, parameter in signature.parameters.items():
        assert parameter.kind != parameter.VAR_KEYWORD
        assert name == "self" or (name in explained and parameter.annotation != "Any")


def test_simulate_offers_every_field_of_a_scenario():
    assert list(Design.__annotations__) == [each.name for each in fields(Scenario)]


def test_the_examples_in_the_help_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    twindsl.simulate(mz=500, dz=500, risk=0.3).data.to_csv("register.csv", index=False)
    (tmp_path / "ace.twin").write_text((ROOT / "models" / "ace.twin").read_text())
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for thing in (*FUNCTIONS, twindsl.Model, results.Result, results.Fit, Simulation):
        text = inspect.getdoc(thing)
        runner.run(parser.get_doctest(text, {"twindsl": twindsl}, thing.__name__, None, 0))
    assert runner.tries > len(FUNCTIONS)
    assert runner.failures == 0


def test_the_reference_page_is_that_of_the_docstrings():
    """`python docs/reference.py` renews it."""
    script = runpy.run_path(ROOT / "docs" / "reference.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
