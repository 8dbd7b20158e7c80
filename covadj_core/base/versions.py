"""Identify the code that produced a result, without importing it."""

import platform
import re
import sys
from functools import cache
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, distributions, version
from importlib.util import find_spec
from pathlib import Path

_FOUNDATIONS = ("covadj", "numpy", "scipy", "pandas", "numba", "snakemake", "matplotlib")


@cache
def core_versions() -> dict[str, str]:
    return {name: version(name) for name in _FOUNDATIONS} | {"python": platform.python_version()}


@cache
def environment() -> dict[str, str]:
    """Every installed distribution, by its folder's name, which is many times faster to read than its metadata."""
    found: dict[str, str] = {}
    for folder in sys.path:
        for path in Path(folder).glob("*-*.dist-info") if folder else ():
            name, _, number = path.stem.partition("-")
            found.setdefault(re.sub(r"[_.]+", "-", name).lower(), number)
    return dict(sorted(found.items()))


@cache
def library_version(module: str) -> str:
    try:
        return version(module)
    except PackageNotFoundError:
        # The distribution has another name than the module, as with scikit-learn and xgboost-cpu.
        for distribution in distributions():
            if f"\n{module}/" in "\n" + (distribution.read_text("RECORD") or ""):
                return distribution.version
    return "unknown"


@cache
def source_digest(package: str) -> str:
    spec = find_spec(package)
    if spec is None:
        return ""
    folders = [Path(folder) for folder in spec.submodule_search_locations or ()]
    files = [file for folder in folders for file in sorted(folder.rglob("*")) if file.suffix in (".py", ".j2", ".css")]
    digest = sha256()
    for file in files or [Path(spec.origin or "")]:
        if file.is_file():
            digest.update(file.read_bytes())
    return digest.hexdigest()
