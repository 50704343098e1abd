# `make lab` to read, `make test` to check. Each target builds .venv if it has to.
PYTHON ?= python3
MODELS ?= 300
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: lab test lint notebooks figures bench verify

lab: .venv/installed
	$(BIN)/bernstein lab $(if $(filter 0,$(shell id -u)),--allow-root)

test: .venv/installed-test
	$(ONE_THREAD) $(BIN)/pytest -n auto --maxprocesses 4 --dist loadscope --no-loadscope-reorder

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: .venv/installed
	$(BIN)/python tools/refresh.py

figures: .venv/installed
	$(BIN)/python tools/refresh.py --figures figures

bench: .venv/installed-bench
	$(ONE_THREAD) $(BIN)/python -m benchmarks.bench

verify: .venv/installed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.verify --models $(MODELS)
	$(ONE_THREAD) $(BIN)/python -m benchmarks.deep
	$(ONE_THREAD) $(BIN)/python -m benchmarks.coverage

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or newer is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@ .venv/installed
