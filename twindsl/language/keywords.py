"""The words that open a declaration, and which of them a model needs."""

from collections.abc import Sequence

from twindsl.errors import ModelError, suggest
from twindsl.language import arguments, register
from twindsl.language.relatives import DECLARATIONS
from twindsl.language.syntax import Call, Name, Node, Statement, is_call, joined

_DECLARATIONS = (
    "pair", "zygosity", "outcome", "subset", "count", "weight", "missing", "group", *DECLARATIONS,
    *register.DECLARATIONS, "prior", "variance", "moderation", "valid",
)  # fmt: skip
_OF_CODES = ("missing", "valid")
_IN_PLACE_OF = {"pair": {"pedigree"}, "zygosity": {"pedigree", "kinship"}, "outcome": set()}
_REQUIRED = {
    "pair": "pair: id",
    "zygosity": "zygosity: zyg",
    "outcome": "outcome: cancer = event(time, status, cause = 2, by = 95)",
}


def read_declarations(statements: Sequence[Statement], source: str) -> dict[str, Statement]:
    """The line of each word. Of `outcome:` and `prior:`, which may be repeated, the last."""
    declared: dict[str, Statement] = {}
    for statement in (s for s in statements if s.operator == ":"):
        word = str(statement.left)
        if word not in _DECLARATIONS:
            remedy = suggest(word, _DECLARATIONS, "declarations")
            if word == "censoring":
                remedy = f"Write `censoring ~ {statement.right}`, with a tilde."
            raise statement.left.error(f"there is no declaration `{word}:`", remedy)
        if word in declared and word not in ("outcome", "prior"):
            remedy = _in_one_line(word, declared[word].right, statement.right)
            raise statement.left.error(f"`{word}:` stands twice", remedy)
        if statement.target and word not in ("outcome", "prior"):
            raise statement.target.error(f"`{word}:` takes no `=` here", "To compare, write `==`.")
        declared[word] = statement
    for word, example in _REQUIRED.items():
        if word not in declared and _IN_PLACE_OF[word].isdisjoint(declared):
            remedy = f"Add one such as `{example}`. `twindsl new ace` prints a whole model."
            raise ModelError(f"{source}: the model has no `{word}:` line", remedy)
    if not any(s.declares("outcome") and is_call(s.right, "diagnosed") for s in statements):
        for word in (word for word in declared if word in register.DECLARATIONS):
            raise declared[word].left.error(
                f"no outcome reads `{word}:`",
                'Write one such as `outcome: y = diagnosed("C18-C20")`, or remove this line.',
            )
    return declared


def _in_one_line(word: str, first: Node, second: Node) -> str:
    """Messages suggest a `subset:` or a `missing:` whether or not the model has one."""
    if word == "subset":
        return f"Join the conditions: `subset: {joined([first, second], '&')}`."
    if word in _OF_CODES:
        codes = Call(Name("c"), (*arguments.elements(first), *arguments.elements(second)))
        return f"Join the codes: `{word}: {codes}`."
    return "Keep one."
