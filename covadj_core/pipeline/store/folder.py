"""The results folder, and who may write to it."""

import fcntl
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from covadj_core.errors import InputError, is_disk_full
from covadj_core.results.layout import ARD, AUDIT, ESTIMATES, INCOMING, MANIFEST, PREDICTIONS, REPORT, SIMULATION, read_manifest

ANALYSIS, REHEARSAL, SIMULATED = "an analysis", "a dummy run", "a simulation"
"""What a folder can hold. None may replace another."""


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
            raise InputError(f"{self.root}: results cannot be written here ({error.strerror}). Change --out.") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            lock.close()
            if isinstance(error, BlockingIOError):
                raise InputError(f"{self.root}: another run is using this folder. {if_busy}") from None
            raise InputError(
                f"{self.root}: this file system has no locks ({error.strerror}), so two runs could mix their results. "
                "Have it mounted with locks (on Lustre, the option flock), or change --out."
            ) from None
        return lock

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.root)

    def _refuse_other_files(self, kind: str) -> None:
        if manifest := self.incoming.manifest() or self.manifest():
            held = (
                SIMULATED
                if SIMULATION in manifest.get("files", ())
                else REHEARSAL
                if manifest.get("dummy")
                else ANALYSIS
            )
            if held != kind:
                raise InputError(f"{self.root}: this folder holds {held}, which {kind} would replace. Change --out.")
            return
        own = (SIMULATION,) if kind == SIMULATED else (ESTIMATES, ARD, PREDICTIONS, AUDIT)
        # Results whose manifest is lost may be real ones, so a dummy run leaves them alone too.
        for name in (*own, REPORT, MANIFEST, INCOMING) if not self.is_ours else own * (kind == REHEARSAL):
            if (self.root / name).exists():
                raise InputError(
                    f"{self.root}: this folder holds {name}, which covadj did not write or has no manifest for, and a "
                    "run would replace it. Move it, or change --out."
                )
