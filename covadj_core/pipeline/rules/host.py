"""Find a study's files among the rules of the workflow that holds the module."""

import os
from pathlib import Path
from typing import Any

_LONGEST_CHAIN = 12


def as_the_host_spells(workflow: Any, path: Path) -> str | None:
    """The input that stands for a file, or None if it is absent and nothing can make it.

    Snakemake joins rules by the text of a path. A pattern such as {study}/trial.csv fits every spelling, so the
    plainest comes first.
    """
    for spelling in _spellings(path):
        if _can_be_made(workflow, spelling):
            return spelling
    for folder in Path(os.path.relpath(path)).parents[:-1]:
        for spelling in _spellings(folder):
            if _can_be_made(workflow, spelling, as_folder=True):
                return spelling
    plain = os.path.normpath(path)
    return plain if path.exists() and "{" not in plain else None


def _spellings(path: Path) -> tuple[str, ...]:
    relative = os.path.relpath(path)
    return relative, f"./{relative}", os.path.normpath(path), os.path.abspath(path)  # noqa: PTH100


def _can_be_made(workflow: Any, path: str, as_folder: bool = False, depth: int = 0) -> bool:
    for rule in workflow.rules:
        outputs = [each for each in rule.output if each.match(path)]
        if not outputs or (as_folder and not any(each.is_directory for each in outputs)):
            continue
        try:
            inputs = rule.expand_input(rule.get_wildcards(path))[0]
        except Exception:  # such as a checkpoint that has not run: Snakemake will settle it
            return True
        absent = (each for each in inputs if not (each.is_storage or Path(each).exists()))
        if depth < _LONGEST_CHAIN and all(_can_be_made(workflow, each, depth=depth + 1) for each in absent):
            return True
    return False
