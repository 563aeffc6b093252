"""What `fit` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

from twindsl.common.keys import parameter_keys
from twindsl.errors import TwinDSLError
from twindsl.records.single import FitRecord
from twindsl.results import pages
from twindsl.results.json_form import as_json
from twindsl.results.kinds import OneModel
from twindsl.results.privacy import is_withheld
from twindsl.results.result import WITHHELD_PROBLEM

if TYPE_CHECKING:
    import pandas as pd


class _Inputs(Protocol):
    def predict(self, new: object, level: float | None, intervals: str | None) -> pd.DataFrame: ...


class Fit(OneModel[FitRecord]):
    """One model's estimates, with standard errors and intervals. It does all that a `Result` does.

    For `predict` and `compare` it keeps the columns that it analysed. They stay in memory: no file
    and no pickle of it has them.

    Examples
    --------
    >>> fit = twindsl.fit("ace.twin", "register.csv")
    >>> heritability, lowest = fit["H2"], fit["casewise", "MZ"].lower
    """

    _kind = "fit"
    _page = staticmethod(pages.fit_page)
    _inputs: _Inputs | None = None

    @property
    def params(self) -> pd.Series:
        """The parameters by name: the shares or free correlations, the coefficients, and any
        variance or thresholds. Those that are fixed or follow from the others are among them.
        """
        import pandas as pd

        rows = {row.key: row for row in self._record.estimates}
        values = {key.full_name: rows[key].est for key in parameter_keys(list(rows))}
        return pd.Series(values, dtype=float, name="est")

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of `params`, by the method of the standard errors. It is singular,
        as the shares sum to 1, and NaN for a parameter that has no error.
        """
        import pandas as pd

        if (found := self._record.vcov) is None:
            if self._record.hide_below:
                problem = "a fit that hides small counts has no covariance matrix"
                raise _NotKept(problem, "Fit it without `hide_below`.")
            raise _NotKept("this fit was saved without its covariance matrix", "Fit it again.")
        return pd.DataFrame(list(found.values), found.names, found.names, dtype=float)

    @property
    def aic(self) -> float:
        """-2 log likelihood + 2 × the free parameters. Under weights it favours large models, so
        rank those with `compare`.
        """
        if self._record.criteria is None:
            raise _NotKept(WITHHELD_PROBLEM, "Its warning says why.")
        return self._record.criteria.aic

    @property
    def nobs(self) -> int:
        """The number of independent units: the pairs and single twins, or else the families."""
        return self._record.header.data.units

    @property
    def measures(self) -> dict[str, Any]:
        """The fit indices of a model of several traits, by their names in the JSON."""
        if self._record.measures is None:
            problem = "only a fit of several traits has fit indices"
            raise _NotKept(problem, "`assumptions` tests one trait against the saturated model.")
        return as_json(self._record.measures)

    def predict(
        self, new: object, *, level: float | None = None, intervals: str | None = None
    ) -> pd.DataFrame:
        """Give a twin's risk at chosen covariates, and given the co-twin's status.

        After a fit with `hide_below` they are rounded, and `new` may not have the data's ids: a row
        for each real person could not leave with the other results.

        Parameters
        ----------
        new
            A table, a file, or a mapping of columns, with a row for each twin. It has the model's
            covariates and groups. A column `cotwin` says whether the co-twin is a case, with a
            blank for unknown, and then needs the zygosity. The co-twin has the same covariates,
            except for those given as in `cotwin_sex`. Of several traits, the co-twin's are in
            columns such as `cotwin_asthma`.
        level
            The confidence level; by default that of the fit.
        intervals : {"profile", "wald"}
            By default as in the fit, with Wald intervals in place of a bootstrap.

        Returns
        -------
        pandas.DataFrame
            `est`, `se`, `lower` and `upper`, with the index of `new`. For a continuous trait they
            are of the mean, and `cotwin` is the co-twin's value. An ordinal trait has a row for
            each `level`, and a model over several ages one for each age in `by`. With
            several traits, each `trait` has rows, `given` each of the co-twin's traits in turn.

        Raises
        ------
        TwinDSLError
            If `new` lacks a value, or the fit was loaded from a file.

        Examples
        --------
        >>> fit = twindsl.fit("ace.twin", "register.csv")
        >>> risks = fit.predict({"zyg": ["MZ", "DZ"], "cotwin": True})
        """
        if is_withheld(self._record):
            raise TwinDSLError(WITHHELD_PROBLEM, "Its warning says why.")
        if self._inputs is None:
            problem = "a fit that was saved holds no data, and cannot predict"
            raise TwinDSLError(problem, "Fit the model again.")
        return self._inputs.predict(new, level, intervals)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_inputs"}


class _NotKept(TwinDSLError, AttributeError):
    """So that `hasattr` and a debugger's view of the result still work."""
