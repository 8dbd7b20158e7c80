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
        return InputError(*dict.fromkeys(self.problems))
