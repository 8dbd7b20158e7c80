import pytest

from tests.commands import command

SCRIPT = """
import numpy as np
from covadj_core.kernel import glm
print(glm.rank(np.eye(3)), sum(glm._rank.stats.cache_misses.values()))
"""
# The tests may run as root, whom no permission stops, so numba's own check of a folder is made to fail.
READ_ONLY = """
from numba.core import caching
def ensure(self, allowed=caching._CacheLocator.ensure_cache_path):
    if not self.get_cache_path().startswith({writable!r}):
        raise PermissionError
    allowed(self)
caching._CacheLocator.ensure_cache_path = ensure
"""


@pytest.mark.slow
def test_a_read_only_install_compiles_once_into_the_users_cache(tmp_path):
    script = READ_ONLY.format(writable=str(tmp_path)) + SCRIPT
    runs = [
        command("python", "-c", script, cwd=tmp_path, HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path)) for _ in "12"
    ]
    assert [run.split() for run in runs] == [["3", "1"], ["3", "0"]]


@pytest.mark.slow
def test_the_kernel_works_when_nothing_can_be_written(tmp_path):
    assert command("python", "-c", READ_ONLY.format(writable="/absent") + SCRIPT, cwd=tmp_path).split() == ["3", "1"]
