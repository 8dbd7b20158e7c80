"""Several warnings in one cell of a table. A bar inside one, as in an arm's name, has a backslash before it."""

from collections.abc import Iterable

from covadj_core.notes import Note

SEPARATOR = " | "


def joined(warnings: Iterable[Note]) -> str:
    return SEPARATOR.join(str(warning).replace("|", "\\|") for warning in warnings)
