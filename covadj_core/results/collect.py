"""The estimates of many folders as one table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from covadj_core.results.layout import read_manifest
from covadj_core.results.published import Published
from covadj_core.results.status import read_status

_LEADING = ("folder", "state", "lock_matched")


def collect(folders: Sequence[Path]) -> pd.DataFrame:
    """A folder whose runs have all failed gets one row, without estimates."""
    parts = list(map(_read, folders))
    columns = dict.fromkeys(name for _, _, estimates in parts for name in estimates.columns)
    keys = dict.fromkeys(key for _, metadata, _ in parts for key in metadata)
    names = {key: f"metadata.{key}" if key in (*_LEADING, *columns) else key for key in keys}
    tables = [
        estimates.join(pd.DataFrame(leading | {names[key]: value for key, value in metadata.items()}, estimates.index))
        for leading, metadata, estimates in parts
    ]
    return pd.concat(tables).reindex(columns=["folder", *names.values(), *_LEADING[1:], *columns]).fillna("")


def _read(folder: Path) -> tuple[dict[str, str], dict[str, str], pd.DataFrame]:
    status = read_status(folder)
    leading = {"folder": str(folder), "state": status.state if status else "", "lock_matched": ""}
    if status and not read_manifest(folder):
        return leading, {}, pd.DataFrame(index=[0])
    published = Published.open(folder)
    if lock := published.manifest["lock"]:
        leading["lock_matched"] = str(lock["matches"])
    estimates = published.table().assign(dummy=str(published.manifest["dummy"]))
    return leading, published.manifest.get("metadata", {}), estimates
