"""A key or an option that came after a lock deviates only if somebody sets it."""

import copy

import pytest

from covadj_core.findings import Findings
from covadj_core.plan.load import load_plan
from covadj_core.study.deviations import deviations
from covadj_core.study.lock import LOCK_VERSION, make_locks
from tests.commands import write_study
from tests.trials import aipw, make_plan, make_trial


def lock_of(folder, plan):
    return make_locks(load_plan(write_study(folder, plan, make_trial()), Findings()), Findings())[LOCK_VERSION]


@pytest.mark.parametrize(
    ("path", "changed"),
    [
        (("analyses", "a", "repeats"), make_plan(aipw("lasso", repeats=2))),
        (("analyses", "a", "options", "inner_folds"), make_plan(aipw("lasso", options={"inner_folds": 3}))),
        (("inference", "alternative"), make_plan(aipw("lasso"), inference={"alternative": "less"})),
        (("primary",), make_plan(aipw("lasso"), primary="a")),
    ],
)
def test_a_lock_that_lacks_a_key_is_read_with_its_default(tmp_path, path, changed):
    today = lock_of(tmp_path, make_plan(aipw("lasso")))
    older = copy.deepcopy(today)
    section = older["plan"]
    for key in path[:-1]:
        section = section[key]
    del section[path[-1]]
    assert deviations(older, today) == ()
    assert [each.partition(":")[0] for each in deviations(older, lock_of(tmp_path, changed))] == [".".join(path)]


def test_a_name_that_reads_like_a_filter_is_none(tmp_path):
    before, after = (
        make_plan(analyses={"x.where.y": aipw(terms=terms)}) for terms in (["age", "site"], ["site", "age"])
    )
    (deviation,) = deviations(lock_of(tmp_path, before), lock_of(tmp_path, after))
    assert '["age", "site"] in the lock' in deviation
