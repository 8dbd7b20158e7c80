"""looks/: all that the next interim look needs of this one and of those before it. It is a stored format."""

import json
from math import inf, isfinite, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.codes import Code
from covadj_core.errors import refusal
from covadj_core.inference.interim.looks import Look, Seen
from covadj_core.results.layout import HISTORY, LOOKED_AT
from covadj_core.study.interim import History

HISTORY_FORMAT, HISTORY_VERSION = "covadj-looks", 1
# The stored name of each number of a look, and what null stands for.
_NUMBERS = {
    "value": ("value", nan),
    "std_error": ("std_error", nan),
    "fraction": ("fraction", nan),
    "z": ("z", nan),
    "bound": ("bound", inf),
    "alpha_spent_in_one_tail": ("alpha_spent", nan),
}


def history_text(results: Results) -> str:
    looked, history = results.looked, results.heading.history
    assert looked and history
    records = []
    for seen, look in zip(looked.seen, looked.looks, strict=True):
        numbers = {"own_value": seen.value, "own_std_error": seen.std_error}
        numbers |= {stored: getattr(look, name) for stored, (name, _) in _NUMBERS.items()}
        record = {name: each if isfinite(each) else None for name, each in numbers.items()}
        records.append({"n": look.n, **record, "decision": look.decision, "stands_alone": look.stands_alone})
    whole = {"format": HISTORY_FORMAT, "format_version": HISTORY_VERSION, "dummy": results.heading.dummy}
    return json.dumps(whole | {"final": history.is_final, "looks": records}, indent=2) + "\n"


def looked_at_table(results: Results) -> pd.DataFrame:
    """A share is empty at a look that somebody was no part of."""
    looked, history = results.looked, results.heading.history
    assert looked and history
    table = pd.DataFrame({"id": history.ids, "baseline_sha256": history.marks})
    for number, seen in enumerate(looked.seen, 1):
        table[f"share_{number}"] = pd.Series(np.nan_to_num(seen.shares), seen.people)
    return table


def read_history(folder: Path) -> History:
    """With the folder's own look last. Ids are as the file spells them."""
    whole = json.loads((folder / HISTORY).read_bytes())
    if whole["format_version"] > HISTORY_VERSION:
        message = f"a newer covadj wrote this look, in format {whole['format_version']}. Upgrade covadj."
        raise refusal(Code.NEWER_FORMAT, folder, message)
    table = pd.read_csv(folder / LOOKED_AT, dtype=str, keep_default_na=False)
    seen, looks = [], []
    for number, record in enumerate(whole["looks"], 1):
        cells = table[f"share_{number}"].to_numpy(object)
        people = np.flatnonzero(cells != "")
        value, error = _number(record, "own_value", nan), _number(record, "own_std_error", nan)
        seen.append(Seen(record["n"], value, error, cells[people].astype(np.float64), people))
        numbers = {name: _number(record, stored, empty) for stored, (name, empty) in _NUMBERS.items()}
        looks.append(Look(n=record["n"], decision=record["decision"], stands_alone=record["stands_alone"], **numbers))
    return History(tuple(table["id"]), tuple(table["baseline_sha256"]), whole["final"], tuple(seen), tuple(looks))


def _number(record: dict[str, Any], name: str, empty: float) -> float:
    return empty if record[name] is None else float(record[name])
