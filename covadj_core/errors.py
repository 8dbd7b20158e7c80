"""The errors that users see."""

import errno
import signal

from covadj_core.codes import Code
from covadj_core.notes import Note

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

    def __init__(self, *problems: str | Note) -> None:
        self.notes = tuple(
            each if isinstance(each, Note) else Note(Code.INVALID_USAGE, each, severity="refusal") for each in problems
        )
        self.problems = tuple(map(str, self.notes))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


def refusal(code: Code, subject: object, message: str) -> InputError:
    """For a fault that ends all checking. `Findings` gathers the others."""
    return InputError(Note(code, message, str(subject), "refusal", tuple(str(subject).split("."))))


class LearnerError(RuntimeError):
    """A learner failed, or returned something that cannot be used."""

    @property
    def is_the_machines(self) -> bool:
        """Whether the memory or the disk ran out, which says nothing against the learner."""
        cause = self.__cause__
        return isinstance(cause, MemoryError) or (cause is not None and is_disk_full(cause))
