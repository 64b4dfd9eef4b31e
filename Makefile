# Each target does its own set-up. It needs Python 3.11 or later, and nothing else.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_ARGS ?=
PIP_ARGS ?=
CONSTRAINTS ?= constraints.txt

.DELETE_ON_ERROR:
.PHONY: demo test lint test-slow test-lowest bench docs constraints

demo: $(VENV)/installed
	$(BIN)/bandkit demo

test: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -m slow $(PYTEST_ARGS)

# Tests the oldest release of each dependency that pyproject.toml allows. Needs Python 3.11.
# The schemas and the command reference are laid out by the pinned releases, so are not compared.
test-lowest: build/lowest.txt
	PYTEST_ADDOPTS="-k 'not every_schema_is_that and not command_reference_is_current'" \
		$(MAKE) VENV=.venv-lowest CONSTRAINTS=$< test

build/lowest.txt: pyproject.toml
	mkdir -p build
	$(PYTHON) -m scripts.lowest_versions > $@

bench: $(VENV)/installed-dev .venv-numpyro/installed
	$(BIN)/python -m benchmarks $(BENCHMARKS)

# NumPyro is only a baseline, so it and JAX stay out of bandkit's environment.
.venv-numpyro/installed: benchmarks/numpyro-requirements.txt | $(BIN)/python
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(PIP_ARGS) --requirement $<
	touch $@

# Writes the command reference and the JSON Schemas again.
docs: $(VENV)/installed
	$(BIN)/python -m scripts.command_reference > docs/commands.md
	$(BIN)/python -m scripts.api_reference
	$(BIN)/python -m scripts.build_schemas

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bandkit needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_ARGS) --constraint $(CONSTRAINTS) --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_ARGS) --constraint $(CONSTRAINTS) --editable '.[dev]'
	touch $@ $(VENV)/installed

# Pins the newest releases for every supported Python. Needs uv.
constraints:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt
