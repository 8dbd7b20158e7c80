"""For a learner that is built from other installed learners."""

from collections.abc import Mapping
from typing import Any

from covadj_core.contract.grid import Configured, configure
from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.registry import Plugin, UnavailableError, load_plugin
from covadj_core.findings import Findings


def delegate(name: str, options: Mapping[str, Any], tune: Mapping[str, Any] | None = None) -> GuardedLearner:
    """Start the learner of that name, behind the checks of a real run. List it in `Learner.delegates()`.

    Raises:
        ValueError: It is not installed, or refuses the options. The message gives the cause and the repair.
    """
    plugin, configured = _configured(name, options, tune)
    return GuardedLearner(name, plugin.make(*configured))


def with_defaults(name: str, options: Mapping[str, Any], tune: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A delegate's `options` and `tune`, as a lock and a manifest should record them. It raises as `delegate` does."""
    return _configured(name, options, tune)[1].record()


def _configured(name: str, options: Mapping[str, Any], tune: Mapping[str, Any] | None) -> tuple[Plugin, Configured]:
    try:
        plugin = load_plugin(name)
    except UnavailableError as error:
        raise ValueError(str(error)) from error
    findings = Findings()
    if (configured := configure(plugin.learner_class.Options, options, tune, f"{name}'s ", findings)) is None:
        raise ValueError(" ".join(map(str, findings.problems)))
    return plugin, configured
