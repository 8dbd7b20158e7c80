"""Seeded property tests: what is written is read back, and what is damaged is refused in words."""

import csv
import io
import random

import numpy as np
import pytest
import yaml

from covadj_core import InputError
from covadj_core.cli.main import main
from covadj_core.data.cells import read_numbers, read_texts
from covadj_core.data.sources import read_joined_file
from covadj_core.findings import Findings
from covadj_core.plan.columns import Wanted
from covadj_core.plan.schema import FileSettings
from tests.commands import write_study
from tests.files import as_ndjson, plan_for
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial

PIECES = ["a", "Größe", "NA", "<65", ",", ";", "|", "\t", '"', "'", " x", "007", "=1", "#", "€", "\\"]
NOISE = [*(piece.encode() for piece in PIECES), *(bytes([each]) for each in b"\0\n\r\xff[]{}&*!:-?%@."), b"9" * 5000]


def random_table(draw):
    def text():
        return "".join(draw.choices(PIECES, k=draw.randint(0, 3))).strip()

    def number():
        return None if draw.random() < 0.1 else round(draw.gauss(0, 10 ** draw.randint(0, 7)), draw.randint(0, 5))

    rows = range(draw.randint(2, 20))
    table = {f"t{column}{text()}": [text() for _ in rows] for column in range(draw.randint(1, 3))}
    table |= {f"n{column}{text()}": [number() for _ in rows] for column in range(draw.randint(1, 3))}
    table = dict(draw.sample(list(table.items()), len(table)))
    return table | {"n": [1234567.5] * len(rows)}


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("separator", ",;\t|")
def test_random_tables_in_random_dialects_are_read_back_unchanged(tmp_path, separator, mark):
    draw, path = random.Random(separator + mark), tmp_path / "table.csv"
    for _ in range(40):
        table, grouped, file = random_table(draw), draw.random() < 0.3, io.StringIO()
        marks = str.maketrans(".,", mark + draw.choice(" '"))
        ending, quoting = draw.choice(["\n", "\r\n", "\r"]), draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        writer = csv.writer(file, delimiter=separator, lineterminator=ending, quoting=quoting)
        writer.writerows([*[["Listing 16.2; all, randomized"], []][: draw.randint(0, 2)], list(table)])
        for row in zip(*table.values(), strict=True):
            cells = [format(each, "," * grouped).translate(marks) if isinstance(each, float) else each for each in row]
            writer.writerows([cells, []][: draw.randint(1, 2)])
        path.write_bytes(file.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        numeric = frozenset(name for name in table if name[0] == "n")
        read = read_joined_file(path, FileSettings(), Wanted(frozenset(table), numeric), "data")
        for name, cells in table.items():
            if name in numeric:
                np.testing.assert_array_equal(read_numbers(read, name, "", Findings()), np.array(cells, dtype=float))
            else:
                codes, texts = read_texts(read, name)
                assert [texts[code] for code in codes] == cells


def damage(content, draw):
    for _ in range(draw.randint(1, 4)):
        at = draw.randrange(len(content) + 1)
        content = content[:at] + draw.choice([b"", *NOISE]) + content[at + draw.choice([0, 0, 1, 5, 40, 10**6]) :]
    return content


def assert_both_endings(statuses):
    assert set(statuses) == {0, 2}


@pytest.mark.parametrize("name", ["trial.csv", "trial.ndjson", "plan.yaml"])
@pytest.mark.slow
def test_a_damaged_file_gives_a_result_or_status_two(tmp_path, name):
    trial, draw = make_trial(30), random.Random(name)
    data = {"id": "id", "missing_values": {"age": [-9]}, "join": [{"path": "trial.ndjson", "columns": {"x": "age"}}]}
    plan = make_plan(aipw(terms=["log(age)", "site:weight"], folds=2), data=data)
    (tmp_path / "trial.ndjson").write_bytes(as_ndjson(trial))
    plan_path, statuses = write_study(tmp_path, plan, trial), []
    content = (tmp_path / name).read_bytes()
    for number in range(120):
        (tmp_path / name).write_bytes(damage(content, draw) if number else content)
        statuses.append(main(["check", str(plan_path)]))
        assert name == "plan.yaml" or main(["init", str(tmp_path / name)]) in (0, 2)
    assert_both_endings(statuses)


def status_of(plan, trial=None):
    try:
        open_study(plan, trial)
    except InputError:
        return 2
    return 0


def test_random_terms_give_a_result_or_a_refusal():
    draw, trial = random.Random(0), make_trial(30)
    words = [
        "age",
        "site",
        "weight",
        "log(",
        "exp(",
        "spline(",
        "(",
        ")",
        ", 3)",
        "^",
        "^2",
        ":",
        "1/",
        "-",
        "+1",
        "9" * 400,
    ]
    terms = ("".join(draw.choices(words, k=draw.randint(1, 6))) for _ in range(300))
    assert_both_endings(status_of(make_plan(aipw(terms=[term])), trial) for term in terms)


@pytest.mark.slow
def test_random_values_anywhere_in_a_plan_give_a_result_or_a_refusal(tmp_path):
    draw, statuses = random.Random(0), []
    odd = [
        None,
        "",
        "age",
        "id",
        0,
        -1,
        1e308,
        "1" * 5000,
        [],
        [[]],
        [None],
        {},
        {"age": None},
        {"": {"a": 1}},
        ["age", "age"],
    ]
    join = {"path": "trial.csv", "id": "id", "where": {"cured": [0, 1]}, "columns": {"x": "age"}, "decimal": "point"}
    data = {"join": [join], "missing_values": [-9], "encoding": "utf-8", "separator": ",", "where": {"cured": [0, 1]}}
    text = write_study(
        tmp_path, plan_for("", aipw(folds=2, options={}), data, format_version=1), make_trial(30)
    ).read_text()
    for _ in range(300):
        plan = node = yaml.load(text, yaml.CSafeLoader)
        while True:
            key = draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not (isinstance(node[key], dict | list) and node[key] and draw.random() < 0.85):
                break
            node = node[key]
        node[key] = draw.choice(odd)
        (tmp_path / "plan.yaml").write_text(yaml.dump(plan, Dumper=yaml.CSafeDumper))
        statuses.append(status_of(tmp_path / "plan.yaml"))
    assert_both_endings(statuses)
