"""The plan that a command was given."""

from argparse import Namespace

from covadj_core.plan.edits import read_changes
from covadj_core.plan.source import Edited


def source_of(arguments: Namespace) -> Edited:
    return Edited(arguments.plan, read_changes(arguments.set))
