"""Merge a plan over the files that it extends."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from covadj_core.base import limits
from covadj_core.codes import Code
from covadj_core.errors import refusal
from covadj_core.plan.paths import as_found
from covadj_core.plan.yaml_text import read_yaml

REPLACED_WHOLE = ("outcomes", "analyses", "prognostic")
"""Each of their named entries is."""
Keys = tuple[str, ...]


@dataclass
class Merged:
    raw: dict[str, Any] = field(default_factory=dict)
    origins: dict[Keys, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    """Those that were extended."""
    treatments: list[str] = field(default_factory=list)
    """Every column that was named as the treatment, since one that is replaced still holds the arms."""

    def lay_over(self, layer: dict[str, Any], origin: str) -> None:
        was_blinded = self.is_blinded
        self._merge(self.raw, layer, (), origin)
        self.keep_blinded(was_blinded, origin or "this plan")

    def place(self, section: dict[str, Any], keys: Keys, value: Any, origin: str) -> None:
        """A null that removes nothing stays, so that the schema refuses a misspelt key."""
        self.origins = {each: file for each, file in self.origins.items() if each[: len(keys)] != keys} | {keys: origin}
        column = value.get("column") if keys == ("treatment",) and isinstance(value, dict) else value
        if keys in (("treatment",), ("treatment", "column")) and isinstance(column, str):
            self.treatments.append(column)
        if value is None and section.get(keys[-1]) is not None:
            del section[keys[-1]]
        else:
            section[keys[-1]] = value

    @property
    def is_blinded(self) -> bool:
        try:
            return TypeAdapter(bool).validate_python(self.raw.get("blinded") or False)
        except ValidationError:
            return True  # the schema will refuse it

    def keep_blinded(self, was_blinded: bool, culprit: str) -> None:
        if was_blinded and not self.is_blinded:
            raise refusal(
                Code.STILL_BLIND, "blinded", f"{culprit} cannot turn this off. Lock the plan, and give --unblind."
            )

    def _merge(self, section: dict[str, Any], layer: dict[str, Any], above: Keys, origin: str) -> None:
        is_whole = len(above) == 1 and above[0] in REPLACED_WHOLE
        for key, value in layer.items():
            if isinstance(value, dict) and isinstance(section.get(key), dict) and not is_whole:
                self._merge(section[key], value, (*above, key), origin)
            else:
                self.place(section, (*above, key), value, origin)


def merge_plan(raw: dict[str, Any], file: Path | None) -> Merged:
    merged, folder = Merged(), file.parent if file else Path()
    chain = {file.resolve(): file.name} if file else {}
    for name, layer in _inherited(raw, folder, "", chain):
        merged.files.append(name)
        if len(merged.files) > limits.EXTENDED_FILES:
            raise refusal(
                Code.TOO_LARGE, "extends", f"this leads to over {limits.EXTENDED_FILES} files, the limit. Use fewer."
            )
        merged.lay_over(layer, name)
    merged.lay_over(raw, "")
    return merged


def _inherited(
    raw: dict[str, Any], folder: Path, name: str, chain: dict[Path, str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each file that `raw` extends, after those that it extends itself. Names start at the top plan's `folder`."""
    given, within = raw.pop("extends", None), f" in {next(reversed(chain.values()))}" if chain else ""
    for each in () if given is None else given if isinstance(given, list | tuple) else [given]:
        if not (each and isinstance(each, str | os.PathLike)):
            raise refusal(Code.INVALID_PLAN, f"extends{within}", "give a file's path, or a list of them.")
        parent = _rebased(os.fspath(each), name, folder)
        if not (path := folder / parent).is_file():
            raise refusal(
                Code.MISSING_FILE,
                f"extends{within}",
                f"there is no file {each}. Paths start at the folder of the file that holds them.",
            )
        if path.resolve() in chain or len(chain) > limits.EXTENDED_FILES:
            circle = " → ".join([*chain.values(), parent])
            raise refusal(
                Code.INVALID_PLAN,
                f"extends{within}",
                f"these files extend each other without end: {circle}. Break the circle.",
            )
        layer = read_yaml(path, parent)
        if not isinstance(layer, dict):
            raise refusal(Code.INVALID_PLAN, f"extends{within}", f"{parent} holds no keys of a plan. Correct it.")
        yield from _inherited(layer, folder, parent, chain | {path.resolve(): parent})
        _rebase_paths(layer, parent, folder)
        yield parent, layer


def _rebased(path: str, holder: str, folder: Path) -> str:
    """From the top plan's folder. It is not tidied, since `..` after a link need not lead back."""
    start = Path(holder).parent
    return os.fspath(start / as_found(folder / start, path))


def _rebase_paths(layer: dict[str, Any], name: str, folder: Path) -> None:
    scores = layer.get("prognostic")
    for holder in (layer, *(scores.values() if isinstance(scores, dict) else ())):
        if isinstance(holder, dict) and isinstance(holder.get("data"), dict):
            _rebase_files(holder["data"], name, folder)


def _rebase_files(data: dict[str, Any], name: str, folder: Path) -> None:
    joins = data.get("join")
    for section in (data, *(joins if isinstance(joins, list) else [joins])):
        if isinstance(section, dict) and isinstance(section.get("path"), str) and section["path"]:
            section["path"] = _rebased(section["path"], name, folder)
