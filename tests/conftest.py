import sys

import pytest

from covadj_core.contract import registry
from tests.commands import install_plugin


@pytest.fixture
def add_plugin(tmp_path, monkeypatch):
    """Make a learner visible to this process for the length of a test."""
    added = []

    def add(distribution, source, learners):
        install_plugin(tmp_path / "site", distribution, source, learners)
        monkeypatch.syspath_prepend(tmp_path / "site")
        registry._entry_points.cache_clear()
        added.append(distribution)

    yield add
    for distribution in added:
        sys.modules.pop(distribution, None)
    registry._entry_points.cache_clear()
