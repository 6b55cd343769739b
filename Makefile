PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-real lint soak bench

demo: .venv/.installed  ## The daemon with a mail server and an inbox page of its own
	$(BIN)/dibs demo

test: .venv/.installed-dev  ## Everything that needs no system package
	$(BIN)/pytest --numprocesses 3 --dist worksteal

test-real: .venv/.installed-dev  ## Against Postfix, Dovecot, PostgreSQL and Chromium; needs root
	$(BIN)/pytest -m real --numprocesses 2
	$(BIN)/pytest --postgres --numprocesses 2 tests/scenarios tests/engine

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/.installed-dev  ## The long fault run
	$(BIN)/python -m tests.soak

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.installed
