"""Join a spec to its learner and its terms."""

from covadj_core.base.runtime import import_late
from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.registry import UnavailableError, load_plugin
from covadj_core.covariates.design import Design
from covadj_core.errors import LearnerError
from covadj_core.fitting.modeller import Modeller
from covadj_core.fitting.spec import ModelSpec


def build_modeller(spec: ModelSpec, design: Design, weighting: Design | None = None) -> Modeller:
    try:
        plugin, learner = load_plugin(spec.learner).start(spec.options, spec.grid)
        plugin.import_libraries()
    except UnavailableError as error:
        raise LearnerError(str(error)) from error
    if spec.refit:
        import_late("covadj_core.kernel.glm")
    return Modeller(spec, GuardedLearner(spec.learner, learner), design, weighting)
