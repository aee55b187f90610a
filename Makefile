PYTHON ?= python3
BIN := .venv/bin
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# Each module is compiled once, when it is first used: not by pip, nor again by every test's process.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint install install-dev bench soak docs

demo: .venv/installed
	$(BIN)/pumpwright demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n 3 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed
install-dev: .venv/installed-dev

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.planner

soak: .venv/installed-dev
	$(BIN)/python -m benchmarks.soak

# The schema and the site-file reference are written from the model.
docs: .venv/installed
	$(BIN)/pumpwright schema > config/site.schema.json
	$(BIN)/python -m docs.write_reference > docs/site-file.md

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name one with PYTHON=")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[plot]'
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[dev]'
	@touch $@ .venv/installed
