import pytest

from covadj_core import InputError
from covadj_core.base.labels import label_key
from covadj_core.findings import Findings
from covadj_core.plan.load import load_plan
from covadj_core.plan.yaml_text import read_yaml

PLAN = """\
data: {path: trial.csv, where: {site: 010, ratio: [2:1, 1e-3]}}
treatment: {column: arm, control: No}
outcomes:
  y: {column: y, type: binary, event: Yes}
"""


def load(tmp_path, text):
    (tmp_path / "plan.yaml").write_text(text)
    return load_plan(tmp_path / "plan.yaml", Findings()).plan


def test_scalars_stay_as_typed(tmp_path):
    plan = load(tmp_path, PLAN)
    assert (plan.treatment.control, plan.outcomes["y"].event) == ("No", "Yes")
    assert plan.data.where == {"site": ("010",), "ratio": ("2:1", "1e-3")}


def test_anchors_and_merges_work(tmp_path):
    plan = load(tmp_path, PLAN + "analyses:\n  a: &a {estimator: aipw, learner: glm}\n  b: {<<: *a, learner: lasso}\n")
    assert (plan.analyses["b"].estimator, plan.analyses["b"].learner) == ("aipw", "lasso")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAN + "treatment: {}\n", "line 5: the key treatment is already set on line 2"),
        (PLAN + "title: [a\n", "line 6: this is not valid YAML"),
        (PLAN + "title: !!python/name:os.system\n", "means nothing in a plan"),
        (PLAN + "title: &a [*a]\n", "contains itself"),
        ("a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(9)), "expands to over"),
        (PLAN + "format_version: 2\n", "Upgrade covadj"),
        ("", "expected keys"),
    ],
)
def test_faulty_yaml_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("left", "right", "match"),
    [
        ("1", "1.0", True),
        ("100", "1e2", True),
        ("0", "-0.0", True),
        ("true", "TRUE", True),
        ("010", "10", False),
        ("Yes", "yes", False),
        ("12345678901234567890", "12345678901234567891", False),
    ],
)
def test_labels_match_as_typed_and_numbers_by_value(left, right, match):
    assert (label_key(left) == label_key(right)) == match


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_plan_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = "title:\tGröße\t\r\ndata:\r\n\u00a0\u00a0path: in\\new.csv\t# as Explorer gives it\r\n\t\r\n"
    (tmp_path / "plan.yaml").write_bytes(text.encode(encoding))
    assert read_yaml(tmp_path / "plan.yaml") == {"title": "Größe", "data": {"path": "in\\new.csv"}}
