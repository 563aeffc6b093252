"""The table of declarations, such as `pair: id`, with their arguments.

A model's lines are checked against it, and `docs/reference.py` makes the manual's table from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from twindsl.errors import ModelError, suggest
from twindsl.language import arguments
from twindsl.language.syntax import Call, Name, Node, Statement, is_call, joined


@dataclass(frozen=True)
class Form:
    """One way to write a declaration's right side.

    example: a correct one, for the manual and for messages.
    meaning: the manual's text, in Markdown.
    required, optional: if it is a call, its arguments. The optional ones must be named.
    """

    example: str
    meaning: str
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    def bind(self, call: Call) -> dict[str, Node]:
        """The arguments of a call of this form, by name."""
        return arguments.bind(call, self.example, self.required, self.optional)


@dataclass(frozen=True)
class Declaration:
    """The forms of a declaration, and the rules for where it may stand.

    is_required: whether a model needs it, or else a declaration that `excludes` it.
    is_named: whether it takes a name and `=`, and so may have many lines.
    excludes: the declarations that cannot stand beside it.
    needs_outcome: the type of outcome without which nothing would read it.
    needs_raw_data: whether published moments rule it out.
    of_one_trait: whether a second outcome rules it out.
    """

    forms: tuple[Form, ...]
    is_required: bool = False
    is_named: bool = False
    excludes: tuple[str, ...] = ()
    needs_outcome: str | None = None
    needs_raw_data: bool = False
    of_one_trait: bool = False


def _line(example: str, meaning: str) -> tuple[Form, ...]:
    return (Form(example, meaning),)


LONG = Form("id", "One row a twin. Write `pair: country + id` where ids restart.")
WIDE = Form(
    'wide("_T1", "_T2")',
    "One row a pair. `time` means `time_T1` and `time_T2`, or else a `time` that both share. "
    "`wide()` looks for `1`/`2`, `_T1`/`_T2`, `.1`/`.2`, `_1`/`_2`, `_0`/`_1` and `.T1`/`.T2`. "
    "With `double = true`, each pair is entered in both orders, and one copy is used.",
    ("first", "second"),
    ("double", "siblings"),
)
COVARIANCE = Form(
    'covariance("1", "2", rows = variable, n = pairs)',
    "[Published moments](classical.md#published-correlations-and-covariances).",
    ("first", "second", "rows", "n"),
    ("mean", "sd"),
)
CORRELATION = Form("correlation(n = pairs)", "Published correlations.", ("n",))
ZYGOSITY_WORDS = Form(
    "zyg",
    'Words such as MZ, DZ, OS (opposite sex), MZFF, DZOS, MZA, identical or "1: monozygotic". '
    "Opposite-sex pairs count as DZ unless `group:` sets them apart.",
)
ONE_ZYGOSITY = Form(
    '"MZ"', "All pairs are of one kind. They give a correlation, or one share beside E."
)
ZYGOSITY_CODES = Form(
    "zyg(MZ = 1, DZ = c(2, 3))",
    "What the codes mean, as a column of numbers needs. Pairs with other codes are left out.",
    optional=("MZ", "DZ", "OS"),
)
PARENTS = Form(
    "parents(id, father, mother, mz = mzid)",
    "Each person's parents.",
    ("id", "father", "mother"),
    ("mz", "twin", "sex", "degree", "without", "founders"),
)
FOLLOW = Form(
    'dates(born, exit, dead = vital == "dead", closes = "2010-12-31")',
    "[A register's](diagnoses.md) follow-up.",
    ("born", "exit"),
    ("dead", "opens", "closes"),
)
# How a file is read.
FILE_OPTIONS = ("sheet", "separator", "header_row", "columns", "encoding", "dates")
DIAGNOSES = Form(
    "table(person = pid, code = icd, date = date)",
    "Its diagnoses.",
    ("person", "code", "date"),
    ("id", "system", *FILE_OPTIONS),
)

DECLARATIONS = {
    "pair": Declaration((LONG, WIDE, COVARIANCE, CORRELATION), is_required=True),
    "zygosity": Declaration((ZYGOSITY_WORDS, ONE_ZYGOSITY, ZYGOSITY_CODES), is_required=True),
    "outcome": Declaration(
        (
            Form("cancer = event(time, status, cause = 2, by = 95)", "[A trait](#the-outcome)."),
            Form("continuous(t0, t1)", "A trait for each column. Also `binary` and `ordinal`."),
        ),
        is_required=True,
        is_named=True,
    ),
    "subset": Declaration(
        _line(
            "age >= 20",
            "Keeps the twins that meet a condition: `== != < <= > >=`, `%in% c(…)`, `&`, `|`, "
            "brackets and arithmetic. `known(…)` holds where a column has a value, or a condition "
            "is decided.",
        )
    ),
    "missing": Declaration(
        _line(
            'c(-99, "n/a")',
            "More codes for missing, in every column that is read, ids too, but not in codes of "
            "diagnosis.",
        )
    ),
    "valid": Declaration(
        _line(
            "c(99, -9)", "True values that [look like codes for missing](files.md#missing-values)."
        )
    ),
    "count": Declaration(
        _line("n", "The pair stands for `n` identical pairs."), needs_raw_data=True
    ),
    "weight": Declaration(
        _line("w", "[Sampling weights](#sampling-weights)."), needs_raw_data=True
    ),
    "proband": Declaration(
        _line("found == 1", "[Through whom](probands.md) families were found; `cases` if all are."),
        needs_raw_data=True,
    ),
    "liability": Declaration(
        _line("onset", "Fits each disease by its [ages at onset](onset.md), net of death."),
        needs_raw_data=True,
    ),
    "group": Declaration(_line("country", "[Groups](#groups).")),
    "siblings": Declaration(
        _line('role == "sib"', "The twins' siblings, in [families](families.md#who-is-related)."),
        needs_raw_data=True,
    ),
    "multiples": Declaration(_line("all", "Keeps triplets, or `drop`s them."), needs_raw_data=True),
    "kinship": Declaration(
        _line("r", "A pair's share of genes."), excludes=("zygosity", "siblings", "multiples")
    ),
    "family": Declaration(
        _line("famid", "Joins related pairs."), excludes=("count",), needs_raw_data=True
    ),
    "pedigree": Declaration(
        (PARENTS,), excludes=("pair", "zygosity", "kinship", "siblings", "multiples", "count")
    ),
    "household": Declaration(_line("home", "Who shares C.")),
    "follow": Declaration((FOLLOW,), needs_outcome="diagnosed"),
    "diagnoses": Declaration((DIAGNOSES,), needs_outcome="diagnosed"),
    "prior": Declaration(_line("H2 = beta(6, 4)", "A [prior](#priors)."), is_named=True),
    "variance": Declaration(
        _line("v", "Labels or fixes [the variance](#variances)."), of_one_trait=True
    ),
    "scale": Declaration(_line("raw", "Loadings and paths [in own units](traits.md#own-units).")),
    "across": Declaration(
        _line("C", "`rc` in place of `rg`, in [sex limitation](#sex-limitation).")
    ),
    "moderation": Declaration(_line("paths", "Purcell's form of [moderation](#moderation).")),
}


def read_declarations(statements: Sequence[Statement], source: str) -> dict[str, Statement]:
    """The line of each declaration that the model has; of one with many lines, the last."""
    declared: dict[str, Statement] = {}
    for statement in (s for s in statements if s.operator == ":"):
        word = str(statement.left)
        if word not in DECLARATIONS:
            remedy = suggest(word, [*DECLARATIONS], "declarations")
            if word == "censoring":
                remedy = f"Write `censoring ~ {statement.right}`, with a tilde."
            raise statement.left.error(f"there is no declaration `{word}:`", remedy)
        if word in declared and not DECLARATIONS[word].is_named:
            remedy = _in_one_line(word, declared[word].right, statement.right)
            raise statement.left.error(f"`{word}:` stands twice", remedy)
        if statement.target and not DECLARATIONS[word].is_named:
            raise statement.target.error(f"`{word}:` takes no `=` here", "To compare, write `==`.")
        declared[word] = statement
    replaced = {other for word in declared for other in DECLARATIONS[word].excludes}
    for word, rules in DECLARATIONS.items():
        if rules.is_required and word not in (*declared, *replaced):
            example = f"{word}: {rules.forms[0].example}"
            remedy = f"Add one such as `{example}`. `twindsl new ace` prints a whole model."
            raise ModelError(f"{source}: the model has no `{word}:` line", remedy)
    _check_combination(declared, [s.right for s in statements if s.declares("outcome")])
    return declared


def _check_combination(declared: dict[str, Statement], outcomes: Sequence[Node]) -> None:
    for word, line in declared.items():
        rules = DECLARATIONS[word]
        # `family: none` only says that there are no families.
        for other in () if (word, line.right) == ("family", Name("none")) else rules.excludes:
            if other in declared:
                problem = f"`{other}:` cannot stand beside `{word}:`"
                raise declared[other].right.error(problem, "Keep one.")
        if rules.of_one_trait and len(outcomes) > 1:
            raise line.left.error(f"`{word}:` is for a model of one trait", "Remove this line.")
        if (kind := rules.needs_outcome) and not any(is_call(each, kind) for each in outcomes):
            remedy = f'Write one such as `outcome: y = {kind}("C18-C20")`, or remove this line.'
            raise line.left.error(f"no outcome reads `{word}:`", remedy)


def _in_one_line(word: str, first: Node, second: Node) -> str:
    """Messages suggest a `subset:` or a `missing:` whether or not the model has one."""
    if word == "subset":
        return f"Join the conditions: `subset: {joined([first, second], '&')}`."
    if word in ("missing", "valid"):
        codes = Call(Name("c"), (*arguments.elements(first), *arguments.elements(second)))
        return f"Join the codes: `{word}: {codes}`."
    return "Keep one."
