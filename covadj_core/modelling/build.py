"""Join a spec to its learner and the prepared covariates."""

from covadj_core.data.design import Design
from covadj_core.errors import LearnerError
from covadj_core.learners.guard import GuardedLearner
from covadj_core.learners.registry import UnavailableError, load_plugin
from covadj_core.modelling.modeller import Modeller
from covadj_core.modelling.spec import ModelSpec
from covadj_core.runtime import import_late


def build_modeller(spec: ModelSpec, design: Design) -> Modeller:
    try:
        plugin = load_plugin(spec.learner)
        plugin.import_libraries()
    except UnavailableError as error:
        raise LearnerError(str(error)) from error
    if spec.refit:
        import_late("covadj_core.kernel.glm")
    return Modeller(spec, GuardedLearner(spec.learner, plugin.learner_class(spec.options)), design.terms, design.encode)
