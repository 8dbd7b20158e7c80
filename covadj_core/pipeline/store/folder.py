"""The results folder, and who may write to it."""

import fcntl
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from covadj_core.codes import Code
from covadj_core.errors import is_disk_full, refusal
from covadj_core.results.layout import (
    AUDIT,
    COMPARISON,
    HISTORY,
    INCOMING,
    LOOKED_AT,
    MANIFEST,
    PREDICTIONS,
    REPORT,
    SIMULATED_LOOKS,
    SIMULATED_TESTS,
    SIMULATION,
    read_manifest,
)
from covadj_core.results.present import study_tables_in, table_files

ANALYSIS, REHEARSAL, SIMULATED, COMPARED = "an analysis", "a dummy run", "a simulation", "a comparison"
"""What a folder can hold. None may replace another."""
ONLY_TABLE = {SIMULATED: SIMULATION, COMPARED: COMPARISON}


@dataclass(frozen=True)
class Folder:
    root: Path

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def incoming(self) -> "Folder":
        return Folder(self.root / INCOMING)

    @property
    def is_ours(self) -> bool:
        return bool(self.manifest() or self.incoming.manifest()) or self._lock.exists()

    @property
    def is_unused(self) -> bool:
        """Snakemake makes the cache and the logs before a module's first job."""
        return not self.root.is_dir() or {path.name for path in self.root.iterdir()} <= {
            self.cache.name,
            self.logs.name,
        }

    @property
    def _lock(self) -> Path:
        return self.cache / "covadj.lock"

    def claim(self, kind: str = ANALYSIS) -> IO[bytes]:
        """Lock the folder for a run of this kind."""
        self._refuse_other_files(kind)
        return self.lock("Wait for it, or change --out.")

    def lock(self, if_busy: str) -> IO[bytes]:
        """Until the returned file is closed. The system frees the lock of a process that dies."""
        try:
            self.cache.mkdir(parents=True, exist_ok=True)
            lock = self._lock.open("ab")
        except OSError as error:
            if is_disk_full(error):
                raise
            raise refusal(
                Code.UNUSABLE_FOLDER, self.root, f"results cannot be written here ({error.strerror}). Change --out."
            ) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            lock.close()
            if isinstance(error, BlockingIOError):
                raise refusal(Code.UNUSABLE_FOLDER, self.root, f"another run is using this folder. {if_busy}") from None
            raise refusal(
                Code.UNUSABLE_FOLDER,
                self.root,
                f"this file system has no locks ({error.strerror}), so two runs could mix their results. "
                "Have it mounted with locks (on Lustre, the option flock), or change --out.",
            ) from None
        return lock

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.root)

    def _refuse_other_files(self, kind: str) -> None:
        manifest = self.incoming.manifest() or self.manifest()
        if manifest and (held := _kind_of(manifest)) != kind:
            raise refusal(
                Code.UNUSABLE_FOLDER, self.root, f"this folder holds {held}, which {kind} would replace. Change --out."
            )
        for name in () if manifest else self._names_to_spare(kind):
            if (self.root / name).exists():
                raise refusal(
                    Code.UNUSABLE_FOLDER,
                    self.root,
                    f"this folder holds {name}, which covadj did not write or has no manifest for, and a run would "
                    "replace it. Move it, or change --out.",
                )

    def _names_to_spare(self, kind: str) -> list[str]:
        """In a folder without a manifest."""
        of_an_analysis = (
            []
            if kind in ONLY_TABLE
            else [*table_files(), *study_tables_in(self.root), PREDICTIONS, AUDIT, HISTORY, LOOKED_AT]
        )
        own = of_an_analysis or [ONLY_TABLE[kind], *[SIMULATED_TESTS, SIMULATED_LOOKS] * (kind == SIMULATED)]
        if not self.is_ours:
            return [*own, REPORT, MANIFEST, INCOMING]
        # Results whose manifest is lost may be real ones, so a dummy run leaves them alone.
        return own if kind == REHEARSAL else []


def _kind_of(manifest: dict[str, Any]) -> str:
    for kind, table in ONLY_TABLE.items():
        if table in manifest.get("files", ()):
            return kind
    return REHEARSAL if manifest.get("dummy") else ANALYSIS
