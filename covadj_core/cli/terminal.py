"""Print to the terminal. Users' text is never read as markup or as control codes."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from covadj_core.base.phrases import counted
from covadj_core.notes import Note


def console(stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 200  # a log has no edge to wrap at
    return made


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(text: str, style: str = "", stderr: bool = False) -> None:
    console(stderr).print(Text(printable(text), style=style), soft_wrap=True)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    if title:
        say(title, "bold")
    console().print(table)
    say("")


def print_warnings(warnings: Iterable[Note]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")


def print_problems(problems: Sequence[str], consequence: str) -> None:
    for problem in problems:
        say(problem, stderr=True)
        say("", stderr=True)
    say(f"{counted(len(problems), 'problem')}. {consequence}", "bold red", stderr=True)
