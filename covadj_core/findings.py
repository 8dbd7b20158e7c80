"""The collector of notes, which lets one pass report every problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from covadj_core.codes import Code
from covadj_core.errors import InputError
from covadj_core.notes import Note, Scope


@dataclass
class Findings:
    """Problems stop an analysis before any fit; warnings travel with its results."""

    problems: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)
    remarks: list[Note] = field(default_factory=list)
    """What was understood, and is always shown, although nothing seems wrong with it."""
    origins: dict[tuple[str, ...], str] = field(default_factory=dict)
    """Where each part of a merged plan came from. That of the plan's own file is empty."""

    def refuse(self, code: Code, key: str, message: str, path: Sequence[str] = ()) -> None:
        """`path` is the key in parts, where a user's name in it may hold a dot."""
        self.problems.append(Note(code, message, key, "refusal", tuple(path or key.split("."))))

    def has_refused(self, *path: str) -> bool:
        """Whether this key, or one below it, has a problem already."""
        return any(each.path[: len(path)] == path for each in self.problems)

    def warn(self, code: Code, key: str, message: str, scope: Scope | None = None) -> None:
        if (note := Note(code, message, key, scope=scope)) not in self.warnings:
            self.warnings.append(note)

    def remark(self, sentence: str) -> None:
        if (note := Note(Code.AS_READ, sentence, severity="remark")) not in self.remarks:
            self.remarks.append(note)

    def fork(self) -> "Findings":
        """For checks whose problems may turn out to be no more than doubts. Its other findings are shared."""
        return Findings([], self.warnings, self.remarks)

    def join(self, fork: "Findings", doubt: str | None, certain: tuple[str, ...] = ()) -> None:
        """With a `doubt`, the fork's problems become warnings that end with it, but for keys that end in `certain`."""
        for problem in fork.problems:
            if doubt and problem.path[-1] not in certain:
                self.warnings.append(replace(problem, message=f"{problem.message} {doubt}", severity="warning"))
            else:
                self.problems.append(problem)

    def error(self) -> InputError:
        return InputError(*dict.fromkeys(map(self._with_origin, self.problems)))

    def _with_origin(self, problem: Note) -> Note:
        path = tuple(part.partition("[")[0] for part in problem.path)
        above = max((each for each in self.origins if path[: len(each)] == each), key=len, default=())
        below = (each for each in self.origins if path and each[: len(path)] == path)
        files = dict.fromkeys(filter(None, (self.origins.get(each) for each in (above, *below))))
        return replace(problem, message=f"{problem.message} See {' and '.join(files)}.") if files else problem
