# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
VENV_PYTHON := $(BIN)/python$(if $(filter Windows_NT,$(OS)),.exe)

.PHONY: demo test test-all test-bounds test-lowest test-windows lint bench

demo: $(VENV)/.installed
	$(BIN)/pckp generate -o deposit --grid 76,76,26 --margin 8 --seed 1
	$(BIN)/pckp solve deposit/blocks.parquet deposit/arcs.parquet --capacity 40%

PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(PYTEST_OPTIONS)

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-all: test test-bounds
	$(PYTEST) -m slow

# A kernel's index out of bounds is silent, unless numba is asked to compile it with checks.
test-bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 $(PYTEST) tests/flow tests/model tests/planning \
		tests/certify/test_bound.py tests/intake/test_topography.py tests/report/test_export.py

# With the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(VENV)-lowest/bin/pip install --quiet uv
	$(VENV)-lowest/bin/uv pip install --quiet --python $(VENV)-lowest --resolution lowest-direct --editable '.[all]'
	$(VENV)-lowest/bin/uv pip install --quiet --python $(VENV)-lowest grimp mypy playwright psutil pypdfium2 pytest pytest-xdist
	$(VENV)-lowest/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(PYTEST_OPTIONS)

# Needs wine and micromamba, and keeps what it sets up outside the checkout.
test-windows:
	.ci/windows

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict pckp_cli
	$(BIN)/lint-imports

# For a part of it: make bench PARTS="kernel process"
bench: $(VENV)/.installed-bench
	$(BIN)/python -m tests.benchmarks $(PARTS)

$(VENV_PYTHON):
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV_PYTHON)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(VENV_PYTHON)
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
