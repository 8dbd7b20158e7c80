PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-slow test-slurm lint test-wheel paper-study docs

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/covadj run config.yaml

paper-study: install
	$(BIN)/python examples/paper/study.py

docs: install
	$(BIN)/python docs/plan_reference.py

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet

test-slow: install
	.ci/need chromium:chromium Rscript:r-base-core
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet -m slow

test-slurm: install
	.ci/need slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client munged:munge
	$(BIN)/python -m pytest --quiet -m slurm tests/slurm

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-wheel: install
	PYTHON="$(PYTHON)" .ci/install-and-run wheel
