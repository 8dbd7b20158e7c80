"""Make Snakemake take a module's snapshot again, unless its results are those of today's inputs.

Snakemake's own records do not suffice. They miss data with an old date, a removed lock and new code, and they count an
input as used even if the job that used it failed.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any
from uuid import uuid4

from covadj_core.base.fingerprint import fingerprint
from covadj_core.base.versions import environment, source_digest
from covadj_core.contract.registry import GROUP
from covadj_core.pipeline.store.files import write_text
from covadj_core.results.present import result_files


@dataclass(frozen=True)
class Freshness:
    folder: Path
    """Where it keeps its records."""
    settings: object
    inputs: list[Path]
    results: list[Path]

    def note_inputs(self) -> None:
        """Before they are read."""
        self._success.unlink(missing_ok=True)
        write_text(self._attempt, json.dumps(self._state_of_inputs()))

    def note_success(self) -> None:
        write_text(self._success, json.dumps(json.loads(self._attempt.read_bytes()) | self._state_of_results()))

    def raise_flag_if_stale(self, left_to_snakemake: list[Path]) -> None:
        """The flag is an input of the snapshot. Where nothing has run yet, Snakemake needs none.

        `left_to_snakemake` are absent inputs that a rule can make again, as after temp().
        """
        if (self.folder.exists() or any(map(Path.exists, self.results))) and not self._is_fresh(left_to_snakemake):
            write_text(self._flag, uuid4().hex)

    def flags(self) -> list[Path]:
        return [self._flag] if self._flag.exists() else []

    def _is_fresh(self, ignored: list[Path]) -> bool:
        with suppress(OSError, ValueError):
            recorded = json.loads(self._success.read_bytes())
            stamps = recorded["inputs"].items()
            recorded["inputs"] = {
                name: each for name, each in stamps if not any(map(Path(name).is_relative_to, ignored))
            }
            return recorded == self._state_of_inputs() | self._state_of_results()
        return False

    def _state_of_inputs(self) -> dict[str, Any]:
        packages = {"covadj_core", *(entry.module.partition(".")[0] for entry in entry_points(group=GROUP))}
        code = fingerprint((environment(), [source_digest(name) for name in sorted(packages)]))
        files = [file for path in self.inputs for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
        stamps = {str(file): [file.stat().st_size, file.stat().st_mtime_ns] for file in files if file.is_file()}
        return {"settings": repr(self.settings), "code": code, "inputs": stamps}

    def _state_of_results(self) -> dict[str, Any]:
        hashes = [sha256(path.read_bytes()).hexdigest() for path in self.results]
        return {"results": hashes, "files": sorted(result_files(self.results[0].parent))}

    @property
    def _attempt(self) -> Path:
        return self.folder / "attempt.json"

    @property
    def _success(self) -> Path:
        return self.folder / "success.json"

    @property
    def _flag(self) -> Path:
        return self.folder / "out-of-date"
