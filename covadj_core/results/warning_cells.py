"""Several warnings in one cell of a table. A bar inside one, as in an arm's name, has a backslash before it."""

from collections.abc import Iterable

SEPARATOR = " | "


def joined(warnings: Iterable[str]) -> str:
    return SEPARATOR.join(warning.replace("|", "\\|") for warning in warnings)


def parted(cell: str) -> list[str]:
    return [warning.replace("\\|", "|") for warning in cell.split(SEPARATOR) if warning]
