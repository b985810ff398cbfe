PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(abspath $(VENV))/bin
LOWEST := build/lowest
PIP_FLAGS := --quiet --prefer-binary --editable ".[dev]"
export PATH := $(BIN):$(PATH)

.PHONY: repro test test-slow test-lowest lint install constraints builtin

repro: install  ## Build the study that params.yaml describes
	$(BIN)/dvc repro
	@echo "Open metrics/report.html. For dvc and ecgfuse themselves: source $(VENV)/bin/activate"

test: install  ## The quick tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -m "not slow" -n $(WORKERS) --dist loadfile

test-slow: install  ## The end-to-end tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -m slow -n $(WORKERS) --dist loadfile --durations 15

test-lowest:  ## The quick tests, on the lowest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/constraints.py lowest > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install $(PIP_FLAGS) --constraint $(LOWEST)/constraints.txt
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest -m "not slow" -n $(WORKERS) --dist loadfile

lint: install
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: $(VENV)/.installed

# A PyTorch that is already in the environment, such as the CPU build, stays as it is.
$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python .ci/constraints.py tested > $(VENV)/constraints.txt
	$(BIN)/python -m pip install $(PIP_FLAGS) --constraint $(VENV)/constraints.txt
	touch $@

builtin: install  ## Refresh a built-in model from a built study: make builtin NAME=rhythm STUDY=path
	$(BIN)/ecgfuse export --folder --model "$(STUDY)/models/model" --out src/ecgfuse/inference/builtin/$(NAME)

constraints:  ## Pin what is installed now
	$(BIN)/python .ci/constraints.py installed > constraints.txt
