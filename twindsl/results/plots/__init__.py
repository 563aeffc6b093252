"""Which plots there are. Matplotlib is loaded only when one is drawn."""

from __future__ import annotations

import importlib
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from twindsl.common.extras import require
from twindsl.errors import TwinDSLError, suggest
from twindsl.results.plots.data import PlotData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
# The module of each kind, which has a function of that name.
OF_POSTERIOR = {
    **dict.fromkeys(("prior", "trace", "joint"), "draws"),
    **dict.fromkeys(("predictive", "prior_predictive", "models"), "checks"),
}
NAMED = ("forest", "prior", "trace", "joint")
KINDS = {
    "risk": "ages",
    "casewise": "ages",
    "recurrence": "ages",
    "cohorts": "cohorts",
    "components": "shares",
    "moderation": "shares",
    "variances": "shares",
    "forest": "forest",
    "censoring": "weights",
    "weights": "weights",
    "diagram": "diagram",
    "heatmap": "traits",
    **OF_POSTERIOR,
}
# The modules that take their place for several traits.
_OF_SEVERAL = {
    **dict.fromkeys(("heatmap", "risk", "casewise", "recurrence", "components"), "traits"),
    "diagram": "paths",
    "forest": "forest",
    **dict.fromkeys(("moderation", "variances"), "shares"),
    **OF_POSTERIOR,
}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def require_matplotlib() -> None:
    require("matplotlib", "report", "plotting")


def check_kind(kind: str, kinds: Sequence[str]) -> None:
    if kind not in kinds:
        raise TwinDSLError(f"there is no plot `{kind}` here", suggest(str(kind), kinds, "plots"))


def available(kinds: Sequence[str], wanted: str, several: bool) -> list[str]:
    """Those of `kinds` that can be drawn for several traits, or else for one."""
    if wanted == "heatmap" and wanted in kinds and not several:
        raise TwinDSLError("a heat map needs several traits", "Choose another plot.")
    return [kind for kind in kinds if (kind in _OF_SEVERAL if several else kind != "heatmap")]


def draw(kind: str, data: PlotData) -> Figure:
    """Draw a plot, by the function of that name in the module that `KINDS` gives."""
    require_matplotlib()
    import matplotlib

    from twindsl.results.plots.style import STYLE

    name = (_OF_SEVERAL if data.traits else KINDS)[kind]
    module = importlib.import_module(f"{__name__}.{name}")
    with matplotlib.rc_context(STYLE):
        return getattr(module, kind)(data)


def render(figure: Figure, suffix: str) -> bytes:
    """The same figure gives the same bytes. A PDF embeds TrueType fonts, as journals ask."""
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "twindsl"}):
        figure.savefig(content, format=suffix[1:], dpi=300, metadata=_UNDATED.get(suffix))
    return content.getvalue()
