PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench docs

demo: $(VENV)/.base
	mkdir -p build
	$(BIN)/radconv odim2cf2 testdata/volume.h5 build/volume.nc --overwrite --verify -v
	$(BIN)/radconv info build/volume.nc

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# make bench FOLDER=real/files ONLY="files batch"
bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(addprefix --only ,$(ONLY)) $(FOLDER)

docs: $(VENV)/.dev
	$(BIN)/python docs/mappings.py > docs/mappings.md

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
