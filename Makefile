PYTHON ?= python3
BIN := .venv/bin
# Every timing is of one thread.
MEASURE := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks

.PHONY: demo test test-slow check pglib stress stress-quick bench bench-paper bench-scale bench-lanes

.venv/.demo: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[cases]"
	touch $@

.venv/.dev: .venv/.demo
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/.demo
	$(BIN)/batchopf run studies/demo.toml --out out/demo

test: .venv/.dev
	$(BIN)/python -c "import batchopf.opf.solver as solver; solver.warm_up(print)"
	$(BIN)/pytest -q -n 2

test-slow: .venv/.dev
	$(BIN)/pytest -q -m slow

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pglib: .venv/.dev
	$(MEASURE).pglib

stress: .venv/.dev
	$(MEASURE).stress

stress-quick: .venv/.dev
	$(MEASURE).stress --quick

bench: .venv/.dev
	$(MEASURE).speed

bench-paper: .venv/.dev
	$(MEASURE).paper

bench-scale: .venv/.dev
	$(MEASURE).scale

bench-lanes: .venv/.dev
	$(MEASURE).lanes
