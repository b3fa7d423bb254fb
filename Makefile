PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# A part of the tests that reaches every required dependency.
QUICK_TESTS := tests/release tests/test_readme.py tests/config tests/tables tests/array \
	tests/recordings tests/methods/test_qcqp.py tests/cli/test_mcm.py tests/cli/test_evaluate.py

.PHONY: demo test test-lowest lint bench soak clean

demo: .venv/.runtime
	$(BIN)/streamproc demo --out out/demo

test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile

# Another numba's kernels are cached apart, or each run would throw away the other's.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/kernels $(LOWEST)/bin/pytest $(QUICK_TESTS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# OpenBLAS must choose its own kernels, or the comparison with it is unfair.
bench: .venv/.bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m tools.benchmark

soak: .venv/.dev
	$(BIN)/python -m tools.soak

clean:
	rm -rf .venv $(LOWEST) out

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.runtime

.venv/.bench: .venv/.dev
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@

# The floors first. The test tools then come at their newest, and leave those as they are.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --resolution lowest-direct --editable '.[dask,mavlink]'
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --editable '.[dev]'
	touch $@
