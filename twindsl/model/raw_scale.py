"""The rows that `scale: raw` adds: loadings and paths in the variables' own units.

The standardised model stays as it is, and the text's modifiers pass to these rows. Each is joined
to its standardised one by an equality, in `inference/raw_scale.py`. A factor with a fixed loading
has a row for its standard deviation too, so that nothing is singular where that is 0.
"""

from collections.abc import Sequence
from dataclasses import replace

from twindsl.common.keys import RAW, Key, Kind
from twindsl.language.diagram import WHOLE, PathDiagram

# At the start, the most that a factor with a fixed loading brings to an indicator, standardised.
_USUAL_LOADING = 0.7


def raw(path: Key) -> Key:
    return replace(path, scale=RAW)


def factor_sd(factor: str, level: str | None) -> Key:
    return Key(Kind.AUXILIARY, trait=factor, defined="sd", level=level, scale=RAW)


def usual_sds(diagram: PathDiagram, of_traits: Sequence[float]) -> dict[str, float]:
    """A rough standard deviation for each variable. Another factor's is 1."""
    found = dict(zip(diagram.traits, of_traits, strict=True))
    found |= dict.fromkeys(diagram.factors, 1.0)
    # As many rounds reach every order of factor.
    for factor in diagram.scaled * len(diagram.scaled):
        found[factor] = min(
            _USUAL_LOADING * found[to] / abs(value) / _factors_of(diagram, to)
            for to, value in diagram.fixed_loadings(factor)
        )
    return found


def _factors_of(diagram: PathDiagram, indicator: str) -> int:
    terms = (diagram.paths[WHOLE, v, factor] for v, factor in diagram.loadings if v == indicator)
    return sum(any(each.fixed != 0 for each in term.modifiers) for term in terms)
