PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY := .venv/installed

PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

.PHONY: paper check test test-site test-wheel lint lab site bench

paper: $(READY)
	$(BIN)/python -m ns_lib.command.cli rebuild $(ARGS)

check: lint
	$(PYTEST) -q -m "not slow" tests ns_lib $(ARGS)

test: $(READY)
	$(PYTEST) $(ARGS)

test-site: $(READY)
	$(PYTEST) -m browser tests $(ARGS)

test-wheel: $(READY)
	$(BIN)/python -m pytest -m wheel tests/release $(ARGS)

lint: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache

lab: $(READY)
	$(BIN)/python -m ns_lib.command.cli lab . $(ARGS)

site: $(READY)
	$(BIN)/python -m website $(ARGS)

bench: $(READY)
	$(BIN)/python benchmarks/bench.py

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@
