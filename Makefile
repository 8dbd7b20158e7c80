PYTHON ?= python3
BIN := .venv/bin

.PHONY: install lock demo test test-slow test-slurm lint test-wheel paper-study docs

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m pip check
	@# Where Python may write no bytecode itself, every command would compile the package again.
	$(BIN)/python -m compileall -q covadj_core plugins
	touch $@

# Follows a change to pyproject.toml. With UPGRADE=--upgrade it also moves to the newest versions.
lock:
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command "make lock" --output-file requirements.lock $(UPGRADE)

demo: install
	$(BIN)/covadj run config.yaml

paper-study: install
	$(BIN)/python examples/paper/study.py

docs: install
	$(BIN)/python docs/plan_reference.py
	for name in plan status output; do $(BIN)/covadj schema $$name > schemas/$$name.json || exit; done

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet

test-slow: install
	.ci/need chromium:chromium Rscript:r-base-core soffice:libreoffice-writer
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet -m slow

test-slurm: install
	.ci/need slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client munged:munge slurmdbd:slurmdbd \
		mariadbd:mariadb-server
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --quiet -m slurm tests/slurm

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-wheel: install
	PYTHON="$(PYTHON)" .ci/install-and-run wheel
