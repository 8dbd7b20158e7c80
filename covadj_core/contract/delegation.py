"""For a learner that is built from other installed learners."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.registry import UnavailableError, load_plugin
from covadj_core.findings import Findings
from covadj_core.plan.schema_errors import report_errors


def delegate(name: str, options: Mapping[str, Any]) -> GuardedLearner:
    """Start the learner of that name, behind the checks of a real run. List it in `Learner.delegates()`.

    Raises:
        ValueError: It is not installed, or refuses the options. The message gives the cause and the repair.
    """
    try:
        plugin = load_plugin(name)
    except UnavailableError as error:
        raise ValueError(str(error)) from error
    try:
        return GuardedLearner(name, plugin.learner_class(plugin.learner_class.Options.model_validate(options)))
    except ValidationError as error:
        findings = Findings()
        report_errors(error, plugin.learner_class.Options, f"{name}'s options", findings)
        raise ValueError(" ".join(map(str, findings.problems))) from error
