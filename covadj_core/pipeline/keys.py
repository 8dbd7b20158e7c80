"""The code that a key holds. Its other parts are the fingerprints of a task's arguments."""

from covadj_core.base.fingerprint import fingerprint
from covadj_core.base.versions import core_versions, source_digest
from covadj_core.contract.registry import Plugin
from covadj_core.pipeline.code_digests import CORE, code_digest


def key_of(value: object, *modules: str) -> str:
    """With the code of these modules, and of those that define the value's classes."""
    defining = set(modules)
    return fingerprint((fingerprint(value, defining), code_digest(*sorted(defining))))


def all_code() -> object:
    """For a job that writes a manifest, which names all of it, or a page, which has templates."""
    return core_versions(), source_digest(CORE)


def code_of_plugin(plugin: Plugin) -> object:
    """Its own, and whatever it or its delegates take from covadj, such as a kernel."""
    delegates = [code_of_plugin(each) for each in plugin.delegates]
    own_modules = (name for name in plugin.libraries if name.startswith(CORE))
    return plugin.identity(), code_digest(plugin.learner_class.__module__, *own_modules), delegates
