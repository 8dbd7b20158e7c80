import pytest


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "eager").mkdir()
    (tmp_path / "eager" / "config.yaml").write_text("slurm-init-seconds-before-status-checks: 3\n")
    return tmp_path
