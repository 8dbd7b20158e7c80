"""The code on which a job depends: the closure of its module's imports, found without importing them."""

import re
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from covadj_core.base.versions import core_versions, environment

CORE = "covadj_core"
# Any mention counts, so that an import inside a function or by name does too.
_MENTION = re.compile(r"\bcovadj_\w+(?:\.\w+)+")
_FROM_IMPORT = re.compile(r"^\s*from (covadj_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_LIBRARY = re.compile(r"^\s*(?:from|import) (\w+)", re.MULTILINE)


class _Scan(NamedTuple):
    digest: str
    mentioned: list[str]
    libraries: set[str]


@cache
def code_digest(*modules: str) -> str:
    """Of their closure's source, with the versions of Python, covadj and each library that the closure imports."""
    sources = {name: _scan(source_of(name)) for name in sorted(closure(modules))}
    libraries = {name for each in sources.values() for name in each.libraries} & environment().keys()
    versions = [
        core_versions()["python"],
        core_versions()["covadj"],
        *(environment()[name] for name in sorted(libraries)),
    ]
    digests = {name: each.digest for name, each in sources.items()}
    return sha256(repr((digests, versions)).encode()).hexdigest()


def closure(modules: Iterable[str]) -> set[str]:
    """With the packages around each, except the outermost of the core, which only hands out its public names."""
    found, waiting = set[str](), list(modules)
    for name in waiting:
        if name in found or name == CORE:
            continue
        if _file_of(name):
            found.add(name)
            waiting += _scan(source_of(name)).mentioned
        if "." in name:
            waiting.append(name.rpartition(".")[0])
    return found


@cache
def source_of(module: str) -> str:
    file = _file_of(module)
    return file.read_text("utf-8", "replace") if file else ""


@cache
def _scan(source: str) -> _Scan:
    imported = (
        f"{package}.{name}" for package, names in _FROM_IMPORT.findall(source) for name in re.findall(r"\w+", names)
    )
    mentioned = dict.fromkeys([*_MENTION.findall(source), *imported])
    return _Scan(sha256(source.encode()).hexdigest(), list(mentioned), set(_LIBRARY.findall(source)))


@cache
def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None or spec.origin is None:
        return None
    if not parts:
        return Path(spec.origin)
    stem = Path(spec.origin).parent.joinpath(*parts)
    return next((file for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()), None)
