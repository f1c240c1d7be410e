PYTHON ?= python3
BIN := .venv/bin
DATA ?= ../shared/data/rts
GO ?= ../shared/data/go
SCORER ?= $(GO)/../../tools/go_score.py
LOWEST ?= .venv/lowest
# Every timing is of one thread.
MEASURE := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks

.PHONY: demo test test-slow test-lowest check fuzz combinations pglib stress stress-quick stress-powerflow bench bench-paper bench-scale bench-secure bench-secure-floor bench-year bench-capacity compare-batches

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

# Each lower bound in pyproject.toml becomes an exact version.
# aiobotocore names the boto3 that suits it, which spares pip from trying hundreds.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[a-z][^"]*>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --constraint $(LOWEST)/bounds.txt "aiobotocore[boto3]" --editable ".[dev]"
	touch $@

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -c "import batchopf.opf.solver as solver; solver.warm_up(print)"
	$(LOWEST)/bin/pytest -q $(TESTS)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

fuzz: .venv/.dev
	$(BIN)/python -m tests.fuzz

combinations: .venv/.dev
	$(BIN)/python -m tests.combinations.trial 0 1000

pglib: .venv/.dev
	$(MEASURE).pglib

stress: .venv/.dev
	$(MEASURE).stress

stress-quick: .venv/.dev
	$(MEASURE).stress --quick

stress-powerflow: .venv/.dev
	$(MEASURE).powerflow_stress

bench: .venv/.dev
	$(MEASURE).speed

bench-paper: .venv/.dev
	$(MEASURE).paper

bench-scale: .venv/.dev
	$(MEASURE).scale

bench-capacity: .venv/.dev
	$(MEASURE).capacity

bench-secure: .venv/.dev
	$(MEASURE).competition $(GO) $(SCORER) $(NETWORKS)

bench-secure-floor: .venv/.dev
	$(MEASURE).competition_floor $(INSTANCE) $(SCORER) $(OPTIONS)

bench-year: .venv/.dev
	$(MEASURE).year $(DATA)

compare-batches: .venv/.dev
	$(MEASURE).batches
