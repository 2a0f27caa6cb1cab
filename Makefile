PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_OPTIONS ?=

# Many containers set this, and then each of the tests' many processes compiles all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: compare test lint typecheck docs unit boundscheck packaging benchmark

compare: $(VENV)/.installed
	$(BIN)/harvest-gym compare

test: lint typecheck docs unit boundscheck

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache

typecheck: $(VENV)/.installed-dev
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site

unit: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal

# Kernels do not check indices, so their property tests run once more with the checks compiled in.
# Level 1 compiles them sooner than 3, and level 0 runs ten times slower.
boundscheck: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 $(BIN)/pytest -q -m kernels

packaging:
	bash .ci/packaging $(PYTHON)

benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints-dev.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) -c constraints-dev.txt -e ".[dev]"
	touch $@ $(VENV)/.installed
