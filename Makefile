PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CORE_TESTS := tests/formats tests/storage tests/operations tests/test_round_trips.py \
    tests/archive/test_migrate.py tests/archive/test_exact.py tests/cloud/test_web.py \
    tests/archive/test_bundles.py tests/cloud/test_published.py \
    tests/test_trees.py --ignore tests/formats/vendors/test_real_files.py \
    --ignore tests/formats/vendors/test_furuno.py \
    --deselect tests/storage/test_zarr.py::test_xarray_ \
    --deselect tests/storage/test_bad_input.py::test_mutations_end

.PHONY: demo wheel oldest quick test lint bench docs

demo: $(VENV)/.base
	mkdir -p build
	$(BIN)/radconv odim2cf2 testdata/volume.h5 build/volume.nc --overwrite --verify -v
	$(BIN)/radconv info build/volume.nc

# Many tests start radconv. Without bytecode, as under PYTHONDONTWRITEBYTECODE, each would compile it.
# glibc and NumPy would hand memory back after each array, and spend a tenth of the time on that.
quick test: export MALLOC_TRIM_THRESHOLD_ := 268435456
quick test: export MALLOC_MMAP_THRESHOLD_ := 33554432
quick test: export NUMPY_MADVISE_HUGEPAGE := 0
quick test: export OPENBLAS_NUM_THREADS := 1
quick: MARKS := -m "not slow"
quick test: $(VENV)/.dev
	$(BIN)/python -m compileall -q radconv
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(MARKS)

# Installs the built wheel in a new environment of $(PYTHON), and converts a file with it.
wheel:
	rm -rf build/wheel
	$(PYTHON) -m venv build/wheel
	build/wheel/bin/pip wheel --quiet --no-deps --wheel-dir build/wheel/dist .
	build/wheel/bin/pip install --quiet build/wheel/dist/*.whl
	build/wheel/bin/python --version
	build/wheel/bin/radconv odim2cf2 testdata/volume.h5 build/wheel/volume.nc --verify --strict -v

# Runs the core tests on the oldest version of each dependency that pyproject.toml allows.
# Left out are those of xarray's own Zarr engine, and the mutations, one of which crashes HDF5 1.14.
oldest:
	rm -rf build/oldest
	$(PYTHON) -m venv build/oldest
	$(PYTHON) .ci/oldest.py > build/oldest/pins.txt
	build/oldest/bin/pip install --quiet --prefer-binary --constraint build/oldest/pins.txt \
	    --editable '.[xarray,cloud,zarr]' hypothesis pytest pytest-xdist
	build/oldest/bin/pytest -n auto --maxprocesses 4 $(CORE_TESTS)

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
	$(BIN)/python docs/warning_codes.py > docs/warnings.md

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# s3fs pins botocore, and pip would try hundreds of boto3's releases for the one that goes with it.
$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[dev]'
	version=$$($(BIN)/python -c 'import botocore; print(botocore.__version__)') && \
	    $(BIN)/pip install --quiet 'moto[s3]' flask flask-cors boto3==$$version botocore==$$version
	touch $@
