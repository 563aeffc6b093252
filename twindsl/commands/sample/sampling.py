"""What the user asks of the sampler. It loads no numerical library."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from numbers import Real

from twindsl.common.settings import one_of, whole_number
from twindsl.errors import TwinDSLError

CALIBRATIONS = ["sandwich", "none"]
# Its schedule of tuning has several windows, and needs steps in each.
_LEAST_FOR_NUTPIE = 20


@dataclass(frozen=True)
class Sampling:
    """`twindsl.sample` describes each."""

    draws: int = 1000
    tune: int = 500
    chains: int = 4
    calibration: str = "sandwich"
    prior_only: bool = False
    target_accept: float = 0.9
    nuts_sampler: str | None = None
    prior_effects: bool = True

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 4, 1_000_000)
        whole_number("tune", self.tune, 0, 1_000_000)
        whole_number("chains", self.chains, 1, 64)
        one_of("calibration", self.calibration, CALIBRATIONS)
        if self.nuts_sampler in ("numpyro", "blackjax"):
            raise TwinDSLError(
                f"`{self.nuts_sampler}` needs JAX, which cannot run this likelihood",
                "Choose `pymc` or `nutpie`.",
            )
        one_of("nuts_sampler", self.sampler, ["pymc", "nutpie"])
        if self.sampler == "nutpie":
            whole_number("tune", self.tune, _LEAST_FOR_NUTPIE, 1_000_000)
        if not isinstance(self.target_accept, Real) or not 0 < self.target_accept < 1:
            raise TwinDSLError(
                f"`target_accept` is {self.target_accept}", "Give a share below 1, such as 0.95."
            )

    def longer(self) -> "Sampling | None":
        """For a second try, in smaller steps. None if the user has chosen the run's length."""
        if (self.draws, self.tune) != (Sampling.draws, Sampling.tune):
            return None
        careful = max(self.target_accept, 0.98)
        return replace(self, draws=4 * self.draws, tune=2 * self.tune, target_accept=careful)

    @property
    def sampler(self) -> str:
        """As in PyMC 6, it is nutpie unless that is not installed."""
        if self.nuts_sampler is not None:
            return self.nuts_sampler
        return "nutpie" if self.tune >= _LEAST_FOR_NUTPIE and find_spec("nutpie") else "pymc"
