"""`covadj diff`: why two folders of results differ."""

from argparse import Namespace

from covadj_core.cli.answer import Answer
from covadj_core.cli.terminal import print_table, say
from covadj_core.results.diff import ChangedRow, compare_results
from covadj_core.results.published import Published

_HEADINGS = ["outcome", "analysis", "contrast", "arms", "differs in", "first", "second", "shift, in standard errors"]


def main(arguments: Namespace) -> Answer:
    found = compare_results(*map(Published.open, arguments.folders))
    if arguments.quiet:
        for row in found.estimates:
            row.first = row.second = row.shift_in_std_errors = None
    for title, lines in (
        ("Plan", found.plan),
        ("Versions", found.versions),
        ("Participants", found.participants),
        ("Columns", found.columns),
    ):
        if lines:
            say(title, "bold")
            say("".join(f"  {line}\n" for line in lines))
    if found.estimates:
        shown = 5 if arguments.quiet else None
        print_table("Estimates", _HEADINGS[:shown], (_cells(row)[:shown] for row in found.estimates), text_columns=5)
    elif found:
        say("The whole trial's estimates are the same.")
    say("The results differ." if found else "Nothing differs.", "yellow" if found else "green")
    return Answer(1 if found else 0, output={"diff": found})


def _cells(row: ChangedRow) -> list[str]:
    arms = f"{row.arm} against {row.reference}" if row.reference else row.arm
    differs = (
        f"only in the {row.only_in}"
        if row.only_in
        else "estimate"
        if "estimate" in row.columns
        else ", ".join(row.columns)
    )
    estimates = ("" if each is None else f"{each:.4g}" for each in (row.first, row.second))
    shift = "" if row.shift_in_std_errors is None else f"{row.shift_in_std_errors:+z.2f}"
    return [row.outcome, row.analysis, row.contrast, arms, differs, *estimates, shift]
