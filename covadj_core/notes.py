"""Notes: refusals, warnings and remarks. Code decides by a note's fields, and only people read its message."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from covadj_core.codes import Code

Severity = Literal["refusal", "failure", "warning", "remark"]
ARM = "{arm}"
"""Stands for `Note.arm` in a message. Inference knows no labels, so they are put in where the note is shown."""


@dataclass(frozen=True)
class Scope:
    """The rows of estimates that a note of the whole plan concerns."""

    outcome: str
    contrasts: tuple[str, ...] = ()
    """Empty for all of the outcome's rows."""


@dataclass(frozen=True)
class Note:
    """`code`, `message`, `subject` and `severity` are public."""

    code: Code
    message: str
    subject: str = ""
    """What it is about: a key of the plan, a file, a model, or an outcome's analyses."""
    severity: Severity = "warning"
    path: tuple[str, ...] = field(default=(), repr=False, compare=False)
    """A key of the plan in parts, since a user's name in it may hold a dot."""
    scope: Scope | None = field(default=None, repr=False)
    arm: int | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}" if self.subject else self.message

    def record(self) -> dict[str, str]:
        """As the manifest, the status and `--json` hold it."""
        return {"code": self.code.value, "severity": self.severity, "subject": self.subject, "message": self.message}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Note":
        return cls(Code(record["code"]), record["message"], record["subject"], record["severity"])

    def concerns(self, outcome: str, contrast: str) -> bool:
        """Whether a row of estimates carries this note of the whole plan."""
        scope = self.scope
        return scope is None or (outcome == scope.outcome and (not scope.contrasts or contrast in scope.contrasts))

    def in_a_row_of(self, arm: int) -> "Note":
        other = "another arm" if self.arm else "the control arm"
        return self if self.arm is None else self.naming_arm("this arm" if arm == self.arm else other)

    def naming_arm(self, name: str) -> "Note":
        return replace(self, message=self.message.replace(ARM, name), arm=None)


class FitWarning(str):
    """One of covadj's own among a fit's warnings, which the plugin contract has as plain texts."""

    code = Code.LEARNER_WARNING
    kind = ""
    """The text without what varies between fits, so that a simulation can count them."""

    @classmethod
    def of(cls, code: Code, text: str, kind: str = "") -> Self:
        warning = cls(text)
        warning.code, warning.kind = code, kind or text
        return warning

    @classmethod
    def typed(cls, warning: object) -> "FitWarning":
        return warning if isinstance(warning, FitWarning) else cls.of(Code.LEARNER_WARNING, str(warning))

    def __radd__(self, start: str) -> "FitWarning":
        """So that a learner can say which of its members gave the warning."""
        return self.of(self.code, f"{start}{self}", start + self.kind)
