"""Join a spec to its learner and the prepared covariates."""

from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import Prepared
from covadj_core.errors import LearnerError
from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.registry import UnavailableError, load_plugin
from covadj_core.fitting.modeller import Modeller
from covadj_core.fitting.spec import ModelSpec
from covadj_core.base.runtime import import_late


def build_modeller(spec: ModelSpec, prepared: Prepared) -> Modeller:
    try:
        plugin, learner = load_plugin(spec.learner).start(spec.options)
        plugin.import_libraries()
    except UnavailableError as error:
        raise LearnerError(str(error)) from error
    if spec.refit:
        import_late("covadj_core.kernel.glm")
    weighting = Design(prepared, spec.weighting) if spec.weighting else None
    design = Design(prepared, spec.candidates, spec.forced)
    return Modeller(spec, GuardedLearner(spec.learner, learner), design, weighting)
