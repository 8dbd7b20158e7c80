"""Read back the results that a folder holds, of any format."""

from dataclasses import dataclass
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from covadj_core.codes import Code
from covadj_core.errors import refusal
from covadj_core.results.layout import ESTIMATES, MANIFEST, WITHOUT_ESTIMATES, no_results, read_manifest
from covadj_core.results.manifest import is_intact


@dataclass(frozen=True)
class Published:
    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "Published":
        if not (manifest := read_manifest(folder)):
            raise no_results(folder)
        published = cls(folder, manifest)
        if not is_intact((folder / MANIFEST).read_bytes(), str(manifest.get("sha256"))):
            raise published._changed(MANIFEST)
        if manifest["files"].keys() & WITHOUT_ESTIMATES:
            raise refusal(
                Code.UNUSABLE_FOLDER,
                folder,
                "this holds a simulation or a comparison. Name the results of `covadj run`.",
            )
        return published

    def table(self, name: str = ESTIMATES) -> pd.DataFrame:
        """Every cell as its text."""
        path = self.folder / name
        if not path.is_file() or sha256(content := path.read_bytes()).hexdigest() != self.manifest["files"].get(name):
            raise self._changed(name)
        return pd.read_csv(BytesIO(content), dtype=str, keep_default_na=False)

    def _changed(self, name: str) -> Exception:
        message = f"{name} is not as it was published, or a run is replacing it. `covadj verify` says more."
        return refusal(Code.UNUSABLE_FOLDER, self.folder, message)
