"""What a model of probands must take from outside its data: the population's risk."""

from twindsl.common.keys import Kind
from twindsl.errors import ModelError
from twindsl.language.spec import Spec
from twindsl.model.structure import Structure


def require_no_covariates(spec: Spec) -> None:
    trait = spec.traits[0]
    for name in trait.covariates() if trait.proband else ():
        raise name.error(
            "the population's risk is a mean over its covariates, and a sample of probands does "
            "not show how those are distributed",
            f"Remove `{name}`. If it has levels whose risks are known, make it the `group:` and "
            "state the risk of each.",
        )


def require_stated_risk(structure: Structure) -> None:
    """Each group's intercept must be fixed, whether by a constraint on its risk or by itself."""
    if (written := structure.spec.traits[0].proband) is None:
        return
    if structure.samples[0].traits[0].factors is None:
        problem = "neither weights nor a naive analysis hold in a sample of probands"
        raise written.error(problem, "Keep to `liability: onset`.")
    table = structure.table
    if free := [i for i in table.select(Kind.INTERCEPT) if table.free[1].basis[i].any()]:
        levels = (table.rows[i].key.level for i in free)
        lines = "; ".join(f'risk("{g}") == 0.01' if g else "risk == 0.01" for g in levels)
        raise ModelError(
            "families that were found through cases do not show the population's risk, and the "
            "resemblance depends on it",
            f"State it from another source and as a proportion, as in `{lines}`.",
            written.span,
        )
