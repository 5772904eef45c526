PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
export DVC_NO_ANALYTICS := 1

BIN := $(VENV)/bin
# One thread each: pytest already runs a process on every core.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal
# Every file of each package that compiles anything, since kernels also take in plain steps and constants.
COMPILING := $(shell grep -rlE --include='*.py' 'import numba|from numba|base\.(compiled|steps)' pipeline | cut -d/ -f1,2)
KERNELS := $(shell find $(sort $(COMPILING)) -name '*.py')

.PHONY: demo test test-slow lint studies benchmarks clean

demo: $(VENV)/.runtime $(VENV)/.kernels
	$(BIN)/pipeline generate website -o traces/demo.log --items 20000 --requests 200000 --seed 1
	$(BIN)/pipeline evaluate traces/demo.log

test: lint $(VENV)/.kernels
	$(PYTEST)

test-slow: $(VENV)/.dev $(VENV)/.kernels
	$(PYTEST) -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

studies: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/dvc repro

benchmarks: $(VENV)/.dev $(VENV)/.kernels
	for name in $(filter-out measuring,$(basename $(notdir $(wildcard benchmarks/*.py)))); do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done

clean:
	rm -rf $(VENV) benchmarks/data
	find pipeline tests benchmarks -name __pycache__ -prune -exec rm -r {} +

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.runtime: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]'
	touch $@

# numba recompiles a kernel when its own file changes, but not when a kernel that it calls does.
$(VENV)/.kernels: $(KERNELS) | $(BIN)/uv
	find pipeline -name '*.nb[ic]' -delete
	touch $@
