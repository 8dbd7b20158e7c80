"""The errors that users see, and the collector that lets one pass report every problem."""

import errno
import signal
from collections.abc import Sequence
from dataclasses import dataclass, field

DISK_FULL = "The disk is full, or the quota is used up. Free some space, and the same command resumes."
MORE_MEMORY = "Give the run more memory, or run fewer jobs at once with --cores."


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def describe_death(exit_code: int) -> str:
    """Of a process that ran jobs. A signal's code is negative."""
    if exit_code >= 0:
        return f"The process ended abruptly, with exit status {exit_code}, as when a learner's library calls exit()."
    name = next((each.name for each in signal.Signals if each == -exit_code), "unnamed")
    death = f"The process died of signal {-exit_code} ({name})"
    if -exit_code == signal.SIGKILL:
        return f"{death}, which the system sends when memory runs out. {MORE_MEMORY}"
    if name in ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGILL", "SIGFPE"):
        return f"{death}: compiled code crashed, probably a learner's. With --cores 1, only the job at fault is named."
    return f"{death}."


class InputError(ValueError):
    """The plan or the data has faults. Each of `problems` names a key or column, the cause and the repair."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class LearnerError(RuntimeError):
    """A learner failed, or returned something that cannot be used."""


@dataclass(frozen=True)
class Scope:
    outcome: str
    contrasts: tuple[str, ...] = ()
    """Empty for all of the outcome's rows."""

    def covers(self, outcome: str, contrast: str) -> bool:
        return outcome == self.outcome and (not self.contrasts or contrast in self.contrasts)


@dataclass
class Findings:
    """Problems stop an analysis before any fit; warnings travel with its results."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """What was understood, and is always shown, although nothing seems wrong with it."""
    scopes: dict[str, Scope] = field(default_factory=dict)
    """For each warning that concerns only some rows of estimates."""
    _refused_keys: list[tuple[str, ...]] = field(default_factory=list)

    def refuse(self, key: str, message: str, path: Sequence[str] = ()) -> None:
        """`path` is the key in parts, where a user's name in it may hold a dot."""
        self.problems.append(f"{key}: {message}")
        self._refused_keys.append(tuple(path or key.split(".")))

    def has_refused(self, *path: str) -> bool:
        """Whether this key, or one below it, has a problem already."""
        return any(each[: len(path)] == path for each in self._refused_keys)

    def warn(self, key: str, message: str, scope: Scope | None = None) -> None:
        if (text := f"{key}: {message}") not in self.warnings:
            self.warnings.append(text)
        if scope:
            self.scopes[text] = scope

    def remark(self, sentence: str) -> None:
        if sentence not in self.remarks:
            self.remarks.append(sentence)

    def fork(self) -> "Findings":
        """For checks whose problems may turn out to be no more than doubts. Its other findings are shared."""
        return Findings([], self.warnings, self.remarks, self.scopes)

    def join(self, fork: "Findings", doubt: str | None, certain: tuple[str, ...] = ()) -> None:
        """With a `doubt`, the fork's problems become warnings that end with it, but for keys that end in `certain`."""
        for problem, key in zip(fork.problems, fork._refused_keys, strict=True):
            if doubt and key[-1] not in certain:
                self.warnings.append(f"{problem} {doubt}")
            else:
                self.problems.append(problem)
                self._refused_keys.append(key)

    def error(self) -> InputError:
        return InputError(*dict.fromkeys(self.problems))
