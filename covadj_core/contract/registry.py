"""Find learners through entry points. Only those that are asked for get imported."""

import sys
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import Distribution, EntryPoint, entry_points
from importlib.util import find_spec

from covadj_core.base.phrases import listing, suggestion
from covadj_core.base.runtime import import_late
from covadj_core.base.versions import library_version, source_digest
from covadj_core.contract.grid import Point
from covadj_core.contract.learner import Abilities, Learner, LearnerOptions
from covadj_core.contract.tuning import Tuned

GROUP = "covadj.learners"


class UnavailableError(Exception):
    """A learner cannot be used; the message gives the cause and the repair."""


@dataclass(frozen=True)
class Plugin:
    name: str
    learner_class: type[Learner]
    distribution: str
    version: str
    libraries: tuple[str, ...]
    delegates: tuple["Plugin", ...] = ()
    file_digests: tuple[str, ...] = ()
    """Of all that it and its delegates were seen to depend on, where covadj does not ship them."""

    def start(self, options: LearnerOptions, grid: tuple[Point, ...] = ()) -> tuple["Plugin", Learner]:
        """The learner, and this plugin with the libraries and the other plugins that these options need."""
        learner = self.make(options, grid)
        return self._as_needed_by(learner), learner

    def make(self, options: LearnerOptions, grid: tuple[Point, ...]) -> Learner:
        return Tuned(self.name, self.learner_class, grid) if grid else self.learner_class(options)

    def _as_needed_by(self, learner: Learner) -> "Plugin":
        delegates = tuple(load_plugin(each.name)._as_needed_by(each.learner) for each in learner.delegates())
        return replace(self, libraries=learner.libraries, delegates=delegates)

    def versions(self) -> dict[str, str]:
        libraries = {module.partition(".")[0] for module in self.libraries} - {"covadj_core"}
        own = {self.distribution: self.version} | {name: library_version(name) for name in sorted(libraries)}
        return own | {name: version for each in self.delegates for name, version in each.versions().items()}

    def identity(self) -> tuple[dict[str, str], list[str]]:
        """For cache keys. Digests notice an edit to a plugin under development, whose version number stands still."""
        return self.versions(), [*self.source_digests(with_core=False), *self.file_digests]

    def source_digests(self, with_core: bool = True) -> list[str]:
        """Of the Python source in its packages, which is all that a lock of format 1 holds."""
        own = [base for base in self.learner_class.__mro__ if issubclass(base, Learner)]
        packages = {base.__module__.partition(".")[0] for base in own}
        packages = {name for name in packages if name in sys.modules and (with_core or name != "covadj_core")}
        packages |= {name for name, version in self.versions().items() if version == "unknown"} - {self.distribution}
        borrowed = [digest for each in self.delegates for digest in each.source_digests(with_core)]
        return [source_digest(name) for name in sorted(packages)] + borrowed

    def import_libraries(self) -> None:
        for each in self.delegates:
            each.import_libraries()
        for module in self.libraries:
            try:
                import_late(module)
            except Exception as error:
                raise UnavailableError(
                    f"the learner {self.name} needs {module}, which fails to import ({_cause(error)}). Reinstall it."
                ) from error


@cache
def _entry_points() -> dict[str, list[EntryPoint]]:
    found = defaultdict(list)
    for entry in entry_points(group=GROUP):
        found[entry.name].append(entry)
    return dict(found)


@cache
def _owner(distribution: Distribution) -> tuple[str, str]:
    """Cached, since each look at a name or a version parses the package's whole description."""
    return distribution.name, distribution.version


def installed_names() -> list[str]:
    return sorted(_entry_points())


def load_plugin(name: str) -> Plugin:
    entries = _entry_points().get(name)
    if not entries:
        raise UnavailableError(f"no learner named {name} is installed. {suggestion(name, installed_names())}")
    owners = [_owner(entry.dist) if entry.dist else (entry.module, "unknown") for entry in entries]
    if len(entries) > 1:
        raise UnavailableError(
            f"{listing(sorted(owner for owner, _ in owners))} each provide a learner named {name}. Keep one installed."
        )
    (entry,), ((distribution, version),) = entries, owners
    try:
        import_late.__wrapped__(entry.module)  # uncached, since plugins can come and go
        learner_class = entry.load()
        _check_class(learner_class)
    except (Exception, SystemExit) as error:
        raise UnavailableError(
            f"the learner {name} from {distribution} fails to load ({_cause(error)}). "
            f"Repair or reinstall {distribution}, or choose another learner."
        ) from error
    return Plugin(name, learner_class, distribution, version, learner_class.libraries)


def _check_class(candidate: object) -> None:
    if not (isinstance(candidate, type) and issubclass(candidate, Learner)):
        raise TypeError("its entry point is not a subclass of covadj_core.learners.Learner")
    if candidate.__abstractmethods__:
        raise TypeError(f"it does not define {listing(sorted(candidate.__abstractmethods__))}")
    if not issubclass(candidate.Options, LearnerOptions):
        raise TypeError("its Options is not a subclass of covadj_core.learners.LearnerOptions")
    if not isinstance(candidate.abilities, Abilities):
        raise TypeError("its abilities is not a covadj_core.learners.Abilities")
    for module in candidate.libraries:
        if find_spec(module.partition(".")[0]) is None:
            raise ModuleNotFoundError(f"it needs {module}, which is not installed or is not a name to import")


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
