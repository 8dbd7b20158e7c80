"""Large text files take a faster path, which must read them as the careful one does."""

import random

import numpy as np
import pytest

from covadj_core import InputError
from covadj_core.data.readers import delimited, plain_text, streams
from tests.files import plan_for
from tests.studies import open_study, warnings_of
from tests.trials import make_trial

ODD_CELLS = [
    *("", " ", "NA", ".", ".A", "nan", "inf", "-9", "-9.0", "099", "99", "+1.5", "1e3", "-0.0", "5.", ".5", " 7", "7 "),
    *("1.234", '"1,234"', '"2,5"', "0x10", "1_0", "1e999", "<5", "−2", '"3.5"', '""', 'a"b', '"a""b"', '"a" ', ' "a"'),
    *('"a\nb"', '"open', "Zürich", "\ufeff1", "\x1a", "a,b", "a;b", "\n", "\r", "1d3", "1.5e", "--1"),
]


def random_file(draw):
    trial, separator = make_trial(30, seed=draw.randrange(9)), draw.choice(",,;\t|")
    trial["weight"] = draw.choice([trial.weight, trial.weight.round().astype(int), (trial.weight + 0.011).round(3)])
    rows = [list(trial), *trial.astype(str).to_numpy().tolist()]
    if draw.random() < 0.3:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    for _ in range(draw.choice([0, 1, 1, 2, 3])):
        draw.choice(rows[3:])[draw.choice([0, 2, 2, 3, 3, 4, 5])] = draw.choice(ODD_CELLS)
    if draw.random() < 0.1:
        rows.insert(draw.randint(1, 30), draw.choice([[], [""] * 7, [" "] * 7]))
    ending = draw.choice(["\n", "\n", "\r\n", "\r"])
    text = ending.join(separator.join(row) for row in rows) + ending * draw.randint(0, 2)
    return text.encode(draw.choice(["utf-8", "utf-8-sig", "cp1252"]), "replace")


def understood(plan):
    try:
        study = open_study(plan)
    except InputError as error:
        return error.problems
    outcomes = [sample.responses.tolist() for sample in study.samples.values()]
    # A listed number is shown by its value on the fast path, and as typed on the other.
    readings = [
        (each.name, each.missing, sum(count for _, count, _ in each.tokens)) for each in study.overview.readings
    ]
    return study.ids, study.prepared.sha256, outcomes, readings, warnings_of(study), study.overview.source


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_both_paths_understand_or_refuse_a_file_alike(tmp_path, monkeypatch, seed):
    draw, path, fast_tables = random.Random(seed), tmp_path / "trial.csv", []
    read_plain = plain_text.read_plain
    monkeypatch.setattr(plain_text, "read_plain", lambda *a: fast_tables.append(read_plain(*a)) or fast_tables[-1])
    monkeypatch.setattr(plain_text, "BYTES_AT_ONCE", 600)
    monkeypatch.setattr(streams, "BLOCK", 250)
    outcomes = {"score": {"column": "score", "type": "continuous", "missing": "complete_case"}}
    for _ in range(120):
        path.write_bytes(content := random_file(draw))
        plan = plan_for(path, data=draw.choice([{}, {"missing_values": [-9, 99]}]), outcomes=outcomes)
        monkeypatch.setattr(delimited, "LARGE_FILE_BYTES", np.inf)
        careful = understood(plan)
        monkeypatch.setattr(delimited, "LARGE_FILE_BYTES", 0)
        assert understood(plan) == careful, content
    kinds = {None if table is None else table.frame["age"].dtype.kind for table in fast_tables}
    assert kinds == {None, "f", "O"}
