"""Find the files on which somebody's learner depends. docs/learners.md says what stays unseen."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import file_digest, sha256
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

from covadj_core.contract.learner import Learner

_NOT_INPUTS = (".pyc", ".nbi", ".nbc", ".log")
# Whether Python opens a module's source depends on its bytecode cache, so the text of the imports decides for those.
_CODE = (".py", ".so")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share", sys.prefix + "/lib", sys.base_prefix + "/lib")
_LIBRARIES = ("site-packages", "dist-packages", ".cache", ".config")


def own_files(learner: Learner, distribution: str) -> set[Path]:
    """Its packages, the modules that they import and that no other distribution owns, and the files that they name."""
    packages = [base.__module__.partition(".")[0] for base in type(learner).__mro__ if issubclass(base, Learner)]
    seen, files = {"covadj_core"}, set[Path]()
    waiting = [(package, True) for package in packages]
    for name, defines_learner in waiting:
        if name in seen or name in sys.stdlib_module_names:
            continue
        seen.add(name)
        for place in _places(name):
            if defines_learner or _owners(place.parent).get(place.name, distribution) == distribution:
                for file in _files_at(place):
                    imported, named = _references(file)
                    files |= {file, *named}
                    waiting += ((each, False) for each in imported)
    declared = learner.input_files() if callable(learner.input_files) else ()
    files.update(file for path in declared for file in _files_at(Path(path)))
    files.update(path for path in _paths_in(learner.options.model_dump()) if _is_input(path))
    return files


def own_among(opened: Iterable[Path]) -> set[Path]:
    """Of the files that a learner was heard to read, those that belong to no library and not to the system."""
    own = set()
    for path in opened:
        is_of_library = any(part in _LIBRARIES or part.endswith((".dist-info", ".egg-info")) for part in path.parts)
        if (
            not (is_of_library or any(map(path.is_relative_to, _SYSTEM)))
            and path.suffix not in _CODE
            and _is_input(path)
        ):
            own.add(path)
    return own


def relative_files(learner: Learner) -> list[Path]:
    """The files that its options name by a path from the working directory."""
    return [path for path in _paths_in(learner.options.model_dump()) if not path.is_absolute() and _is_input(path)]


def digest_of(files: Iterable[Path]) -> str:
    """By name and content, so that another machine's folders change nothing."""
    lines = []
    for path in files:
        with suppress(OSError), path.open("rb") as file:
            lines.append(f"{path.name} {file_digest(file, 'sha256').hexdigest()}")
    return sha256("\n".join(sorted(lines)).encode(errors="surrogateescape")).hexdigest()


def _places(module: str) -> list[Path]:
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    return [Path(each) for each in spec.submodule_search_locations or ([spec.origin] if spec.origin else [])]


@cache
def _owners(folder: Path) -> dict[str, str]:
    """The distribution of each file or folder that was installed directly into this one."""
    owners: dict[str, str] = {}
    for distribution in distributions(path=[str(folder)]):
        tops = {
            line.partition(",")[0].partition("/")[0] for line in (distribution.read_text("RECORD") or "").splitlines()
        }
        owners |= dict.fromkeys(tops, distribution.name)
    return owners


def _files_at(place: Path) -> list[Path]:
    if not place.is_dir():
        return [place] if place.is_file() else []
    found = []
    for path in place.rglob("*"):
        is_hidden = any(part.startswith(".") or part == "__pycache__" for part in path.relative_to(place).parts)
        if path.is_file() and not is_hidden and path.suffix not in _NOT_INPUTS:
            found.append(path)
    return found


def _references(file: Path) -> tuple[set[str], set[Path]]:
    """The packages that a module imports, and the files that its texts name, counting from its own folder."""
    imported, texts = set[str](), set[str]()
    if file.suffix != ".py":
        return imported, set()
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                imported.add(node.module.partition(".")[0])
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and 0 < len(node.value) < 250:
                texts.add(node.value)
    folders = [file.parent, *(file.parent / text for text in texts if os.path.isdir(file.parent / text))]  # noqa: PTH112
    return imported, {folder / text for folder in folders for text in texts if _is_input(folder / text)}


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, str | Path):
        yield Path(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)


def _is_input(path: Path) -> bool:
    try:
        return path.suffix not in _NOT_INPUTS and path.is_file() and path.stat().st_size > 0
    except (OSError, ValueError):
        return False
