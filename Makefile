PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: repro test test-slow lint install constraints

repro: install  ## Build the study that params.yaml describes
	$(BIN)/dvc repro
	@echo "Open metrics/report.html. For dvc and ecgfuse themselves: source $(VENV)/bin/activate"

test: install  ## The quick tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -m "not slow" -n 2 --dist loadfile

test-slow: install  ## The end-to-end tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -m slow -n 2 --dist loadfile --durations 15

lint: install
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

constraints:  ## Pin what is installed now
	echo "# The versions that CI tests. Renew with: make constraints" > constraints.txt
	$(BIN)/python -m pip list --format freeze --exclude ecgfuse --exclude pip >> constraints.txt
