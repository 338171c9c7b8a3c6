PYTHON ?= python3
BIN = .venv/bin

# These tests use every dependency: the public functions' examples, tables, the page, finite elements and a queue.
ON_LOWEST = tests/test_docstrings.py tests/storage/test_workbooks.py tests/test_fem.py tests/dispatch/test_queues.py
LOWEST = .venv/lowest

.PHONY: demo test quick lowest lint

demo: .venv/installed
	$(BIN)/solspace run heat

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

quick: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup -m 'not slow'

lowest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[cluster,mpi]'
	$(BIN)/uv pip install --quiet --python $(LOWEST) pytest pytest-timeout pytest-xdist xlsxwriter
	PYTHONDONTWRITEBYTECODE= NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/numba $(LOWEST)/bin/python -m pytest $(ON_LOWEST)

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
