"""Which plots there are. Matplotlib is loaded only when one is drawn."""

from __future__ import annotations

import importlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from twindsl.common.extras import require
from twindsl.errors import TwinDSLError, suggest
from twindsl.results.document import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
# The module of each kind, which has a function of that name.
KINDS = {
    "risk": "ages",
    "casewise": "ages",
    "recurrence": "ages",
    "components": "shares",
    "moderation": "shares",
    "forest": "forest",
    "censoring": "weights",
    "weights": "weights",
    "diagram": "diagram",
}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Subject:
    """What a plot is of: a record, the rows of its table, and the estimates asked for by name."""

    record: Record
    rows: Sequence[Record]
    names: Sequence[str] = ()


def require_matplotlib() -> None:
    require("matplotlib", "report", "plotting")


def check_kind(kind: str, kinds: Sequence[str]) -> None:
    if kind not in kinds:
        raise TwinDSLError(f"there is no plot `{kind}` here", suggest(str(kind), kinds, "plots"))


def draw(kind: str, subject: Subject) -> Figure:
    require_matplotlib()
    import matplotlib

    from twindsl.results.plots.style import STYLE

    module = importlib.import_module(f"{__name__}.{KINDS[kind]}")
    with matplotlib.rc_context(STYLE):
        return getattr(module, kind)(subject)


def render(figure: Figure, suffix: str) -> bytes:
    """The same figure gives the same bytes. A PDF embeds TrueType fonts, as journals ask."""
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "twindsl"}):
        figure.savefig(content, format=suffix[1:], dpi=300, metadata=_UNDATED.get(suffix))
    return content.getvalue()
