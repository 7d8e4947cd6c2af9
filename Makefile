PYTHON ?= python3
KAFKA_PORT ?= 9092
# A folder of real results, for `reproduce` and `bench`. docs/development.md lists the files.
DATA ?= ../shared/data

VENV := .venv
BIN := $(VENV)/bin
# Packages are installed without bytecode, which is quicker. Each process would take seconds longer if none were kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all kernels quick lint kafka soak bench reproduce clean

demo: $(VENV)/.product
	@exec $(BIN)/ladderline demo

# The tests fill every core as it is, so further threads for linear algebra would only spin.
test test-all quick: export OPENBLAS_NUM_THREADS = 1
test: SELECTION = -m "not extended"
# Tests of servers wait for much of their time, so it takes four processes to keep two cores busy.
test test-all: $(VENV)/.dev
	@$(MAKE) --no-print-directory --jobs 2 kernels $(VENV)/.bytecode
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder --durations=15 $(SELECTION) $(PYTEST_ARGS)

kernels: $(VENV)/.dev
	$(BIN)/python -m tests.compile_kernels

quick: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow and not extended" tests/engine tests/streams $(PYTEST_ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka:
	@KAFKA_PORT=$(KAFKA_PORT) exec $(PYTHON) deploy/kafka/broker.py

soak: $(VENV)/.dev
	$(BIN)/python -m tests.system.soak $(SOAK_ARGS)

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks --data $(DATA) $(BENCH_ARGS)

reproduce: $(VENV)/.dev
	$(BIN)/python -m benchmarks.reproduce --data $(DATA)

clean:
	rm -rf $(VENV) .cache build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Ladderline needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Ladderline into $(VENV)"
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e '.[dev]'
	@touch $@ $(VENV)/.product

# Otherwise each test process would compile the same modules. The run that follows reports any error.
$(VENV)/.bytecode: $(VENV)/.dev
	@$(BIN)/pytest --collect-only >/dev/null 2>&1; touch $@
