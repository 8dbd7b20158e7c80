"""The results folder: who may write to it, and how results enter it."""

import fcntl
import json
import shutil
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from covadj_core.errors import InputError
from covadj_core.stages.files import replacing, sha256_of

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
    def failures(self) -> Path:
        """A short message from each job that failed in the latest run."""
        return self.cache / "failures"

    @property
    def _lock(self) -> Path:
        return self.cache / "covadj.lock"

    def claim(self, table: str = ESTIMATES) -> IO[bytes]:
        """Lock the folder until the returned file is closed. The system frees the lock of a process that dies."""
        self._refuse_foreign_files(table)
        try:
            self.cache.mkdir(parents=True, exist_ok=True)
            self.logs.mkdir(exist_ok=True)
            lock = self._lock.open("ab")
        except OSError as error:
            raise InputError(f"{self.root}: results cannot be written here ({error.strerror}). Change --out.") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise InputError(f"{self.root}: another run is using this folder. Wait for it, or change --out.") from None
        shutil.rmtree(self.failures, ignore_errors=True)
        return lock

    def manifest(self) -> dict[str, Any]:
        """Empty unless covadj has published here."""
        try:
            manifest = json.loads((self.root / MANIFEST).read_bytes())
        except (OSError, ValueError):
            return {}
        return manifest if isinstance(manifest, dict) and manifest.get("format") == MANIFEST_FORMAT else {}

    def publish(self, files: Mapping[str, str]) -> None:
        """From the cache, copy everything beside its place first, and only then rename, the manifest last."""
        self._check_whole(files)
        outdated = set(self.manifest().get("files", ())) - set(files)
        with replacing(self.root / MANIFEST) as manifest:
            shutil.copyfile(self.cache / files[MANIFEST], manifest)
            with ExitStack() as renames:
                for name, source in files.items():
                    if name != MANIFEST:
                        shutil.copyfile(self.cache / source, renames.enter_context(replacing(self.root / name)))
            for path in list(self.root.glob(f"{PREDICTIONS}/*/*.csv")):
                if path.relative_to(self.root).as_posix() in outdated:
                    path.unlink()
                    with suppress(OSError):
                        path.parent.rmdir()

    def _check_whole(self, files: Mapping[str, str]) -> None:
        try:
            hashes = json.loads((self.cache / files[MANIFEST]).read_bytes())["files"]
            damaged = [files[name] for name, digest in hashes.items() if sha256_of(self.cache / files[name]) != digest]
        except ValueError:
            damaged = [files[MANIFEST]]
        for path in damaged:
            (self.cache / path).unlink()
        if damaged:
            raise OSError(f"a damaged file was removed from {self.cache}, and nothing was published. Run again.")

    def _refuse_foreign_files(self, table: str) -> None:
        manifest = self.manifest()
        if manifest.get("format_version", 0) > MANIFEST_VERSION:
            raise InputError(f"{self.root}: a newer covadj wrote these results. Upgrade covadj, or change --out.")
        if manifest and table not in manifest.get("files", ()):
            other = "a simulation" if table == ESTIMATES else "an analysis"
            raise InputError(f"{self.root}: this folder holds {other}, whose report would be replaced. Change --out.")
        if not manifest and not self._lock.exists():
            for name in (table, REPORT, MANIFEST, PREDICTIONS):
                if (self.root / name).exists():
                    raise InputError(
                        f"{self.root}: this folder has a {name} that covadj did not write, and a run would replace it. "
                        "Move it, or change --out."
                    )
