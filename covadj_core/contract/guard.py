"""Call a learner, and trust nothing that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.sample import Family
from covadj_core.base.training import Training
from covadj_core.codes import Code
from covadj_core.contract.learner import Fit, Learner
from covadj_core.errors import MORE_MEMORY, LearnerError
from covadj_core.notes import FitWarning

CONSTANT_RESPONSE = FitWarning.of(
    Code.CONSTANT_RESPONSE, "the response is constant in the training rows, so the fit predicts that constant"
)


@dataclass(frozen=True)
class Constant:
    value: float


@dataclass(frozen=True)
class GuardedLearner:
    name: str
    learner: Learner

    def fit(self, training: Training) -> Fit:
        if not np.count_nonzero(training.y != training.y[0]):
            return Fit(model=Constant(float(training.y[0])), parameters=0, warnings=(CONSTANT_RESPONSE,))
        if (family := self.learner.abilities.serving(training.family)) != training.family:
            training = replace(training, family=family)
        # The arrays serve later fits too.
        training.x.flags.writeable = training.y.flags.writeable = False
        with captured_warnings() as caught:
            try:
                fit = self.learner.fit(training)
            except LearnerError:  # a delegate's, which names it
                raise
            except MemoryError as error:
                raise self._out_of_memory("fitted") from error
            except (Exception, SystemExit) as error:
                raise self._fault(f"failed to fit ({type(error).__name__}: {error})") from error
        if fault := self._fault_in(fit, training):
            raise self._fault(fault)
        if not (fit.warnings or caught):
            return fit
        return replace(fit, warnings=tuple(map(FitWarning.typed, (*fit.warnings, *dict.fromkeys(caught)))))

    def predict(self, fit: Fit, x: Floats, family: Family) -> Floats:
        if isinstance(fit.model, Constant):
            return np.full(len(x), fit.model.value)
        x.flags.writeable = False
        try:
            predictions = np.asarray(self.learner.predict(fit.model, x), dtype=np.float64)
        except LearnerError:
            raise
        except MemoryError as error:
            raise self._out_of_memory("predicted") from error
        except (Exception, SystemExit) as error:
            raise self._fault(f"failed to predict ({type(error).__name__}: {error})") from error
        if predictions.shape != (len(x),):
            raise self._fault(f"returned predictions of shape {predictions.shape} where {(len(x),)} was needed")
        lowest, highest = float(np.minimum.reduce(predictions)), float(np.maximum.reduce(predictions))
        if not -np.inf < lowest <= highest < np.inf:
            raise self._fault("returned predictions that are NaN or infinite")
        if family == "binomial" and not 0 <= lowest <= highest <= 1:
            raise self._fault("returned probabilities outside 0 to 1")
        if family == "poisson" and lowest < 0:
            if family in self.learner.abilities.families:
                raise self._fault("returned negative predictions of a count")
            return np.maximum(predictions, 0)
        return predictions

    def cross_validate(self, training: Training, fold: Ints) -> Floats:
        """Each row's prediction from a fit on the other folds."""
        predictions, training = np.empty(len(fold)), replace(training, held_out_wanted=False)
        for rows in fold == np.unique(fold)[:, None]:
            predictions[rows] = self.predict(self.fit(training.take(~rows)), training.x[rows], training.family)
        return predictions

    def objection(self, y: Floats, family: Family) -> str | None:
        return self.learner.objection(y, self.learner.abilities.serving(family))

    def _fault_in(self, fit: object, training: Training) -> str | None:
        if not isinstance(fit, Fit):
            return f"returned a {type(fit).__name__} from fit() where a Fit was needed"
        abilities, terms = self.learner.abilities, training.terms
        if abilities.parametric and not (isinstance(fit.parameters, int | np.integer) and fit.parameters >= 0):
            return "declares itself parametric but did not count its parameters"
        if abilities.selects_terms or fit.selected is not None:
            selected = fit.selected
            if not isinstance(selected, np.ndarray) or selected.shape != terms.forced.shape or selected.dtype != bool:
                return "did not return `selected` as a boolean array with an entry for each term"
            if abilities.honours_forced and np.count_nonzero(terms.forced > selected):
                return "dropped a forced term"
        if fit.importance is not None and np.shape(fit.importance) != terms.of_column.shape:
            return "did not return `importance` with an entry for each column"
        if fit.held_out is not None and not (
            np.shape(fit.held_out) == training.y.shape and np.isfinite(fit.held_out).all()
        ):
            return "did not return `held_out` with a finite prediction for each row"
        if not isinstance(fit.warnings, tuple) or not isinstance(fit.details, Mapping):
            return "did not return `warnings` as a tuple of texts and `details` as a mapping"
        return None

    def _fault(self, what: str) -> LearnerError:
        return LearnerError(f"The learner {self.name} {what}. Check its options, or tell its authors.")

    def _out_of_memory(self, doing: str) -> LearnerError:
        return LearnerError(f"The memory ran out while the learner {self.name} {doing}. {MORE_MEMORY}")
