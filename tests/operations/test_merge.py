"""`extends`, `metadata` and `--set`."""

import copy
import json
import random

import pytest
import yaml

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from covadj_core.plan.merge import merge_plan
from tests.commands import write_study
from tests.simulations import SCORE
from tests.trials import aipw, make_plan, make_trial

WHOLE = make_plan(
    analyses={"main": aipw("stepwise"), "kept": aipw(folds=3)},
    outcomes=SCORE,
    seed=7,
    data={"id": "id", "path": "trial.csv"},
)


def write(path, plan):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(plan, sort_keys=False))
    return path


def naive_merge(under, over, path=()):
    merged = copy.deepcopy(under)
    for key, value in over.items():
        is_named_entry = path in (("outcomes",), ("analyses",))
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict):
            start = merged[key] if isinstance(merged.get(key), dict) and not is_named_entry else {}
            merged[key] = naive_merge(start, value, (*path, key))
        else:
            merged[key] = value
    return merged


def without_nulls(value):
    if not isinstance(value, dict):
        return value
    return {key: without_nulls(item) for key, item in value.items() if item is not None}


def any_mapping(draw, depth=0):
    def value():
        kind = draw.choice(["null", "text", "list", *["mapping"] * (6 - 2 * depth)])
        if kind == "mapping":
            return any_mapping(draw, depth + 1)
        return {"null": None, "text": draw.choice("xyz"), "list": draw.sample("xyz", 2)}[kind]

    return {key: value() for key in draw.sample(["outcomes", "analyses", "other"], draw.randint(1, 3))}


def test_any_layers_merge_as_a_naive_merge_does(tmp_path):
    for seed in range(300):
        draw = random.Random(seed)
        grandparent, first, second, own = layers = [any_mapping(draw) for _ in range(4)]
        expected = {}
        for layer in layers:
            expected = naive_merge(expected, layer)
        write(tmp_path / "far" / "grandparent.yaml", grandparent)
        write(tmp_path / "far" / "first.yaml", first | {"extends": "grandparent.yaml"})
        write(tmp_path / "second.yaml", second)
        merged = merge_plan(own | {"extends": ["far/first.yaml", "second.yaml"]}, tmp_path / "plan.yaml")
        assert without_nulls(merged.raw) == expected, seed


@pytest.fixture
def merged(tmp_path):
    """The plan WHOLE in three files, of which one names the data from another folder."""
    write_study(tmp_path / "study", WHOLE, make_trial(), "whole.yaml")
    defaults = {
        "seed": 3,
        "data": {"id": "id", "path": "../study/trial.csv"},
        "covariates": {"numeric": ["age"], "categorical": ["site"]},
        "analyses": {"main": aipw(folds=4), "kept": aipw(folds=3), "dropped": aipw()},
    }
    write(tmp_path / "company" / "defaults.yaml", defaults)
    write(tmp_path / "area.yaml", {"seed": 7, "covariates": {"numeric": ["age", "weight"]}})
    own = {
        "extends": ["../company/defaults.yaml", "../area.yaml"],
        "metadata": {"study": "ABC-123", "cut": "2026-03-01"},
        "expect": {"participants": 120},
        "treatment": WHOLE["treatment"],
        "outcomes": SCORE,
        "analyses": {"main": aipw("stepwise"), "dropped": None},
    }
    return write(tmp_path / "study" / "plan.yaml", own)


def test_a_merged_plan_has_the_lock_and_the_results_of_the_same_plan_in_one_file(merged):
    whole = merged.with_name("whole.yaml")
    assert main(["lock", str(merged)]) == main(["lock", str(whole)]) == 0
    digests = {json.loads(each.with_suffix(".lock.json").read_text())["digest"] for each in (merged, whole)}
    assert len(digests) == 1
    assert analyze(merged).estimates.equals(analyze(whole).estimates)


def test_the_manifest_holds_the_merged_plan_and_says_where_it_came_from(merged, tmp_path):
    analyze(merged).save(tmp_path / "saved")
    manifest = json.loads((tmp_path / "saved" / "manifest.json").read_text())
    assert manifest["metadata"] == {"study": "ABC-123", "cut": "2026-03-01"}
    assert manifest["extends"] == ["../company/defaults.yaml", "../area.yaml"]
    assert (manifest["plan"]["seed"], list(manifest["plan"]["analyses"])) == (7, ["unadjusted", "main", "kept"])
    assert "ABC-123" in (tmp_path / "saved" / "report.html").read_text()


def test_the_lock_sees_a_change_by_set_but_none_of_metadata(merged, capsys):
    main(["lock", str(merged)])
    for change, deviations in (("metadata.cut=2027-01-01", 0), ("analyses.main.learner=glm", 1)):
        capsys.readouterr()
        main(["check", str(merged), "--json", "--set", change])
        lock = json.loads(capsys.readouterr().out)["lock"]
        assert sum("analyses.main.learner" in each for each in lock["deviations"]) == deviations
        assert lock["matches"] == (not deviations)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("analyses.main.lerner=glm", ["analyses.main.lerner", "plan.yaml", "Did you mean learner?"]),
        ("analyses.mian.learner=glm", ["--set analyses.mian.learner", "plan.yaml", "Did you mean main?"]),
        ("sede=null", ["sede", "plan.yaml", "Did you mean seed?"]),
        ("seed.first=1", ["--set seed.first", "has no keys"]),
        ("seed", ["KEY=VALUE"]),
        ("extends=other.yaml", ["Edit plan.yaml"]),
    ],
)
def test_a_faulty_change_is_refused_with_the_file_and_the_key(merged, capsys, change, said):
    assert main(["check", str(merged), "--set", change]) == 2
    message = capsys.readouterr().err
    assert [each for each in said if each not in message] == []


@pytest.mark.parametrize(
    ("area", "said"),
    [
        ({"extends": "absent.yaml"}, "extends in ../area.yaml: there is no file absent.yaml"),
        ({"extends": "study/plan.yaml"}, "plan.yaml → ../area.yaml → ../study/plan.yaml"),
        ({"extends": "area.yaml"}, "extend each other without end"),
        ({"confidence": 95}, "../area.yaml"),
        (["seed"], "../area.yaml holds no keys"),
    ],
)
def test_a_fault_in_an_extended_file_names_that_file(merged, tmp_path, area, said):
    write(tmp_path / "area.yaml", area)
    with pytest.raises(InputError) as caught:
        analyze(merged)
    assert said in str(caught.value)
