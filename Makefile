PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: up test lint proto bench

up: .venv/.installed ## Run the exchange; pass options as ARGS="--port 9000"
	@exec $(BIN)/paperpit up $(ARGS)

test: .venv/.installed-dev
	@# The tests start hundreds of processes, and each would otherwise compile the source.
	@$(BIN)/python -m compileall -q paperpit services
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf format --diff --exit-code proto
	$(BIN)/python scripts/generate.py --check

proto: .venv/.installed-dev
	$(BIN)/python scripts/generate.py

bench: .venv/.installed
	$(INSTALL) -e '.[bench]'
	$(BIN)/paperpit bench $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Paperpit needs Python 3.11 or later; name one with PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/.installed
