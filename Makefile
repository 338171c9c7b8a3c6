PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test quick lint

demo: .venv/installed
	$(BIN)/solspace run heat

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

quick: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup -m 'not slow'

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
