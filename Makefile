PYTHON ?= python3
KAFKA_PORT ?= 9092
# A folder of real results, for `reproduce` and `bench`. docs/development.md lists the files.
DATA ?= ../shared/data

VENV := .venv
BIN := $(VENV)/bin
# Packages are installed without bytecode, which is quicker. Each process would take seconds longer if none were kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick lint kafka soak bench reproduce clean

demo: $(VENV)/.product
	@exec $(BIN)/ladderline demo

# The tests fill every core as it is, so further threads for linear algebra would only spin.
test quick: export OPENBLAS_NUM_THREADS = 1
test: $(VENV)/.dev
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder --durations=15 $(PYTEST_ARGS)

quick: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow" tests/engine tests/streams $(PYTEST_ARGS)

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
