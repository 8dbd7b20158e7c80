"""The errors that users see, and the collector that lets one pass report every problem."""

import errno
from dataclasses import dataclass, field

DISK_FULL = "The disk is full, or the quota is used up. Free some space, and the same command resumes."


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


class InputError(ValueError):
    """The plan or the data has faults. Each of `problems` names a key or column, the cause and the repair."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class LearnerError(RuntimeError):
    """A learner failed, or returned something that cannot be used."""


@dataclass
class Findings:
    """Problems stop an analysis before any fit; warnings travel with its results."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, key: str, message: str) -> None:
        self.problems.append(f"{key}: {message}")

    def warn(self, key: str, message: str) -> None:
        if f"{key}: {message}" not in self.warnings:
            self.warnings.append(f"{key}: {message}")

    def error(self) -> InputError:
        return InputError(*dict.fromkeys(self.problems))
