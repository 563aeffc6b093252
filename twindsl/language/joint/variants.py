"""The usual structures of several traits, by name."""

from collections.abc import Sequence

from twindsl.errors import ModelError
from twindsl.language.joint.spec import Spec, with_statements
from twindsl.language.rewriting import structure_name
from twindsl.language.syntax import Name, Statement, joined

PATHWAYS = ("common", "independent")


def variant(spec: Spec, name: str) -> Spec:
    """The model under `free`, components such as `AE`, or those and a pathway, as in `AE common`.
    A pathway alone has A, C and E.
    """
    words = [word for word in str(name).lower().split() if word != "pathway"]
    pathway = words.pop() if words and words[-1] in PATHWAYS else None
    try:
        components = structure_name(" ".join(words) or ("ACE" if pathway else ""))
    except ModelError as error:
        remedy = f"{error.remedy} For a pathway, write `ACE common` or `ACE independent`."
        raise ModelError(f"`{name}` is not a component model", remedy) from None
    traits = spec.names
    if components == "free":
        if pathway:
            raise ModelError("a pathway needs components", f"Write `ACE {pathway}`.")
        return with_statements(spec, [_line([trait], "~~", [trait]) for trait in traits])
    lines = [_line(traits, "=~", components)]
    for letters in {None: [], "common": [components], "independent": components}[pathway]:
        factor = "factor" if pathway == "common" else f"factor_{letters}"
        while factor in traits:
            factor += "_"
        lines += [_line([factor], "=~", traits), _line([factor], "=~", letters)]
    return with_statements(spec, lines)


def _line(left: Sequence[str], operator: str, right: Sequence[str]) -> Statement:
    return Statement(joined([*map(Name, left)], "+"), operator, joined([*map(Name, right)], "+"))
