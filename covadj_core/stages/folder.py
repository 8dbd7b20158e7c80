"""The results folder, and who may write to it."""

import fcntl
import json
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from covadj_core.errors import InputError, is_disk_full

MANIFEST_FORMAT = "covadj-results"
MANIFEST_VERSION = 1
ESTIMATES, REPORT, MANIFEST, PREDICTIONS = "estimates.csv", "report.html", "manifest.json", "predictions"
SIMULATION = "simulation.csv"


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
        """Where new results wait until all of them are written."""
        return Folder(self.root / ".publishing")

    @property
    def is_ours(self) -> bool:
        return bool(self.manifest() or self.incoming.manifest()) or self._lock.exists()

    @property
    def _lock(self) -> Path:
        return self.cache / "covadj.lock"

    def claim(self, table: str = ESTIMATES) -> IO[bytes]:
        """Lock the folder for a run that will publish `table`."""
        self.refuse_newer()
        self._refuse_other_files(table)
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
        """Empty unless covadj has published here."""
        try:
            manifest = json.loads((self.root / MANIFEST).read_bytes())
        except (OSError, ValueError):
            return {}
        return manifest if isinstance(manifest, dict) and manifest.get("format") == MANIFEST_FORMAT else {}

    def refuse_newer(self) -> None:
        if any(each.manifest().get("format_version", 0) > MANIFEST_VERSION for each in (self, self.incoming)):
            raise InputError(f"{self.root}: a newer covadj wrote these results. Upgrade covadj, or use another folder.")

    def _refuse_other_files(self, table: str) -> None:
        manifest = self.incoming.manifest() or self.manifest()
        if manifest and table not in manifest.get("files", ()):
            other = "a simulation" if table == ESTIMATES else "an analysis"
            raise InputError(f"{self.root}: this folder holds {other}, whose report would be replaced. Change --out.")
        for name in () if self.is_ours else (table, REPORT, MANIFEST, PREDICTIONS, self.incoming.root.name):
            if (self.root / name).exists():
                raise InputError(
                    f"{self.root}: this folder has a {name} that covadj did not write, and a run would replace it. "
                    "Move it, or change --out."
                )
