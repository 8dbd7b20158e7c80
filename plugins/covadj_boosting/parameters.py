"""Check `parameters`, which go to the library under its own names."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from typing import Any

from covadj_core.learners import listing, suggestion

Value = bool | int | float | str


@dataclass(frozen=True)
class Library:
    name: str
    main_names: Mapping[str, str]
    """For every name that the installed version knows."""
    open: tuple[str, ...]
    """Those that shape the trees. The rest would change the objective, the seed or the threads, or do nothing."""
    covered: Mapping[str, str]
    """Each with the option that sets it."""
    attempt: Callable[[dict[str, Value]], object]
    """Grows one small tree. It raises the library's error for a value that is wrong."""

    def checked(self, parameters: Mapping[str, Any]) -> dict[str, Value]:
        """Under the names that were given."""
        seen: dict[str, str] = {}
        for name in parameters:
            main = self._main_name(name)
            if seen.setdefault(main, name) != name:
                raise ValueError(f"{seen[main]} and {name} are one parameter of {self.name}. Keep one")
        typed = {name: _typed(name, value) for name, value in parameters.items()}
        try:
            self.attempt(typed)
        except Exception as error:
            cause = str(error).strip().splitlines()[0]
            raise ValueError(f"{self.name} refuses these values ({cause}). Correct them") from None
        return typed

    def _main_name(self, name: str) -> str:
        usable = [each for each in self.open if each in self.main_names]
        if (main := self.main_names.get(name)) is None:
            raise ValueError(f"{self.name} has no parameter {name}. {suggestion(name, usable)}")
        if main in self.covered:
            raise ValueError(f"the option {self.covered[main]} sets {name}. Use that option")
        if main not in usable:
            raise ValueError(
                f"{name} would change the objective, the seed, the threads or how covadj drives {self.name}; or it "
                "goes by the positions of columns, which covadj chooses; or it may have no effect. Remove it. "
                f"You can set {listing(usable, most=len(usable))}"
            )
        return main


def _typed(name: str, value: Any) -> Value:
    """A plan gives every value as text."""
    if isinstance(value, str):
        if value.lower() in ("true", "false"):
            return value.lower() == "true"
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, float) and isfinite(value):
        return int(value) if value.is_integer() else value
    if isinstance(value, int) or (isinstance(value, str) and value.isidentifier()):
        return value
    raise ValueError(f"{name} needs one finite number, one word, true or false")
