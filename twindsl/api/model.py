"""`Model`, and `fit`, which is short for its method."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Unpack

from twindsl.api.fitted import Inputs
from twindsl.api.hiding import hiding
from twindsl.api.options import (
    Ages,
    Data,
    ModelSource,
    Options,
    read_ages,
    read_options,
    with_options,
)
from twindsl.common.settings import Settings
from twindsl.common.writing import existing_files
from twindsl.language.source import model_text, spec_of
from twindsl.language.spec import Spec
from twindsl.records.single import CheckRecord
from twindsl.results import Check, Fit
from twindsl.results.privacy import without_small_counts

if TYPE_CHECKING:
    import pymc

    from twindsl.study.plan import Plan
    from twindsl.study.study import Study


class Model:
    """A model, parsed and checked. Printing it shows what was understood, defaults included.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or another `Model`.

    Raises
    ------
    TwinDSLError
        If the text cannot be read or has no meaning. The message points at the place.

    Examples
    --------
    >>> model = twindsl.Model('''
    ...     pair:     id
    ...     zygosity: zyg
    ...     outcome:  cancer = event(time, status, cause = 2, by = 95)
    ...     cancer =~ A + C + E
    ... ''')
    >>> result = model.fit("register.csv")
    """

    def __init__(self, model: ModelSource | Model) -> None:
        self._plan: Plan = model._plan if isinstance(model, Model) else _planned(*model_text(model))
        self._files: list[str] = existing_files(
            model._files if isinstance(model, Model) else [model]
        )

    def __repr__(self) -> str:
        return str(self._plan.spec)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def _load(self, data: Data, options: Mapping[str, object]) -> tuple[Study, Spec, Settings]:
        settings, reading = read_options(options, self._plan.spec)
        from twindsl.study.load import load_study

        return load_study(self._plan, data, reading), self._plan.spec, settings

    def _ages(self, ages: Ages | None, what: str = "a list of ages") -> list[float]:
        """None gives an empty list."""
        traits = [plan.trait for plan in self._plan.traits]
        trait = next((each for each in traits if each.follow_up), traits[0])
        if ages is not None and trait.follow_up is None:
            raise trait.call.error(
                f"{what} needs ages, and a `{trait.call.function}` outcome has none",
                "Declare the outcome with `event(time, status, cause = …)`.",
            )
        return [] if ages is None else read_ages(ages)

    @with_options
    def fit(
        self,
        data: Data,
        *,
        naive: bool = False,
        cholesky: bool = False,
        hide_below: int | None = None,
        **options: Unpack[Options],
    ) -> Fit:
        """Estimate the model by maximum likelihood, weighted for censoring.

        Parameters
        ----------
        data
            The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
        naive
            Whether to set the estimates that ignore censoring beside the others.
        cholesky
            For several traits, whether to give the paths of a Cholesky decomposition too.
        hide_below
            As for `report`.
        **options
            Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

        Returns
        -------
        Fit
            Print it, or take its `estimates` and `warnings`.

        Raises
        ------
        TwinDSLError
            If the model, the data or an option is at fault.
        EstimationError
            If the data give no estimate that can be trusted.

        Examples
        --------
        >>> result = twindsl.Model("ace.twin").fit("register.csv", level=0.9)
        """
        with hiding(hide_below, self) as smallest:
            study, spec, settings = self._load(data, options)
            from twindsl.commands.withheld import shareable_fit

            record = shareable_fit(study, spec, settings, naive, cholesky, smallest)
        return Inputs.with_record(study, settings, without_small_counts(record, smallest))

    @with_options
    def check(
        self, data: Data | None = None, *, hide_below: int | None = None, **options: Unpack[Options]
    ) -> Check:
        """Resolve the model and check the data, with no fit.

        Parameters
        ----------
        data
            The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
            Without it, only the model is checked.
        hide_below
            As for `report`. A warning then says if `fit` would withhold its estimates.
        **options
            Of reading a file (`separator`, `sheet`, …).

        Returns
        -------
        Check
            The parameters, the pairs that would be used, and the notes and warnings.

        Raises
        ------
        TwinDSLError
            If the model or the data are at fault.

        Examples
        --------
        >>> warnings = twindsl.Model("ace.twin").check("register.csv").warnings
        """
        with hiding(hide_below, self) as smallest:
            if data is None:
                self._plan.spec.require_resemblance()
                return Check(CheckRecord(True, str(self), self._plan.notices))
            study, spec, _ = self._load(data, options)
            from twindsl.commands.check import check_record

            return Check(without_small_counts(check_record(study, spec, smallest), smallest))

    @with_options
    def pymc(
        self, data: Data, *, calibration: str = "sandwich", **options: Unpack[Options]
    ) -> pymc.Model:
        """Build the PyMC model that `sample` draws from, to extend or to sample in your own way.

        Parameters
        ----------
        data
            The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
        calibration : {"sandwich", "none"}
            `none` leaves the weighted likelihood as it is, which makes the posterior too narrow.
        **options
            Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

        Returns
        -------
        pymc.Model
            Each parameter and each estimate is a variable of its own name, as in `model["H2"]`
            or `model["rA(x, y)"]`, except for `VA` and its like, and the proportions of an ordinal
            trait's levels. The observed variable `summaries` has those of the predictive checks.

        Examples
        --------
        >>> import pymc as pm
        >>> with twindsl.Model("ace.twin").pymc("register.csv") as model:
        ...     earlier = pm.Normal("earlier study", mu=model["A"], sigma=0.07, observed=0.42)
        """
        loaded = self._load(data, options)
        from twindsl.commands.sample.sample import pymc_model

        return pymc_model(*loaded, calibration)


@lru_cache(maxsize=32)
def _planned(text: str, source: str) -> Plan:
    spec = spec_of(text, source)
    from twindsl.study.plan import make_plan

    return make_plan(spec)


@with_options
def fit(
    model: ModelSource | Model,
    data: Data,
    *,
    naive: bool = False,
    cholesky: bool = False,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Estimate a twin model by maximum likelihood, weighted for censoring.

    It maximises Σ w log L over the pairs, where w is the inverse probability that both twins'
    outcomes are known (Holst, Scheike and Hjelmborg 2016, doi 10.1016/j.csda.2015.01.014). Standard
    errors are sandwich errors by pair.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    naive
        Whether to set the estimates that ignore censoring beside the others.
    cholesky
        For several traits, whether to give the paths of a Cholesky decomposition too.
    hide_below
        As for `report`.
    **options
        Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    Fit
        Variance components, heritability, correlations and, for a disease, risk and concordance.
        Print it, or take its `estimates` and `warnings`.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If the data give no estimate that can be trusted.

    Examples
    --------
    >>> made = twindsl.simulate(A=0.5, C=0.1)
    >>> result = twindsl.fit(made.model, made.data)
    >>> heritability = result.estimates.query("name == 'H2'")
    """
    return Model(model).fit(data, naive=naive, cholesky=cholesky, hide_below=hide_below, **options)
