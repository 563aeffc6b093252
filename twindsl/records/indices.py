"""How well a model of several traits fits."""

from dataclasses import dataclass

from twindsl.common.json_fields import Absent
from twindsl.common.keys import Key


@dataclass(frozen=True)
class Measures:
    """The test against the saturated model, and the indices that follow from it.

    saturated: who has their own margins and correlations in that model: each twin of each zygosity
        (`ordered`), each zygosity (`exchangeable`), MZ twins, DZ twins and other `relatives`, or
        only each group (`pooled`). If there is no such model, all but `bic` is None.
    scaled: whether the two chi-squares are scaled. If not, the `robust` ones are.
    rmsea_lower, rmsea_upper: the ends of a 90% interval.
    """

    chi_square: float | None = None
    df: int | None = None
    p: float | None = None
    cfi: float | None = None
    tli: float | None = None
    rmsea: float | None = None
    rmsea_lower: float | None = None
    rmsea_upper: float | None = None
    srmr: float | None = None
    bic: Absent[float] = None
    baseline_chi_square: float | None = None
    baseline_df: int | None = None
    saturated: str | None = None
    scaled: bool | None = None
    robust_chi_square: Absent[float] = None
    robust_p: Absent[float] = None


@dataclass(frozen=True)
class ResidualCorrelation:
    """Of `trait` with `other`, which may be itself. `observed` is the saturated model's."""

    key: Key
    trait: str
    other: str
    observed: float
    fitted: float
    residual: float
