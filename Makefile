PYTHON ?= python3
KAFKA_PORT ?= 9092
# A folder of real results, for `reproduce` and `bench`. docs/development.md lists the files.
DATA ?= ../shared/data

VENV := .venv
BIN := $(VENV)/bin
LOWEST := build/lowest
QUICK := -q -n 2 --dist worksteal -m "not slow and not extended" tests/engine tests/streams
# Packages are installed without bytecode, which is quicker. Each process would take seconds longer if none were kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all kernels quick lowest lint kafka soak bench fair-play matchmaking reproduce clean

demo: $(VENV)/.product
	@exec $(BIN)/ladderline demo

# The tests fill every core as it is, so further threads for linear algebra would only spin.
test test-all quick lowest: export OPENBLAS_NUM_THREADS = 1
test: SELECTION = -m "not extended"
# Tests of servers wait for much of their time, so it takes four processes to keep two cores busy.
test test-all: $(VENV)/.dev
	@$(MAKE) --no-print-directory --jobs 2 kernels $(VENV)/.bytecode
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder --durations=15 $(SELECTION) $(PYTEST_ARGS)
	$(if $(filter test-all,$@),@$(MAKE) --no-print-directory lowest)

kernels: $(VENV)/.dev
	$(BIN)/python -m tests.compile_kernels

quick: $(VENV)/.dev
	$(BIN)/pytest $(QUICK) $(PYTEST_ARGS)

# The quick tests, and two files that share one `serve`, on the lowest versions that pyproject.toml allows.
lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/kernels
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m tests.compile_kernels
	$(LOWEST)/bin/pytest $(QUICK) tests/system/test_api_writes.py tests/system/test_api_fields.py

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

fair-play: $(VENV)/.dev
	$(BIN)/python -m benchmarks.fair_play --data $(DATA)
	$(BIN)/python -m benchmarks.fair_play.cost

matchmaking: $(VENV)/.dev
	$(BIN)/python -m benchmarks.matchmaking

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

# uv keeps the versions that it finds in its output file, so all but the direct dependencies stay as in constraints.txt.
$(LOWEST)/.installed: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet pyproject.toml --extra all --resolution lowest-direct --no-deps -o $(LOWEST)/floors.txt
	cp constraints.txt $(LOWEST)/pins.txt
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev -c $(LOWEST)/floors.txt -o $(LOWEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) -r $(LOWEST)/pins.txt -e .
	@touch $@

# Otherwise each test process would compile the same modules. The run that follows reports any error.
$(VENV)/.bytecode: $(VENV)/.dev
	@$(BIN)/pytest --collect-only >/dev/null 2>&1; touch $@
