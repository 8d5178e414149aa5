PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
READY := .venv/.ready
COMPILE := pip compile --quiet --universal --python-version 3.11 --fork-strategy fewest \
	--all-extras --no-header --no-annotate

# These reach the shell as data, so a space, quote or dollar sign in a path is just text.
override PAPER := $(value PAPER)
override PARAMS := $(value PARAMS)
override OUT := $(value OUT)
export PAPER PARAMS OUT

# Without cached bytecode, every kernel and worker spends seconds on its imports.
unexport PYTHONDONTWRITEBYTECODE

# The matrices are small, and the work is already spread over processes.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

NBVAL = $(BIN)/python -m pytest -q -n 2 --dist loadscope --nbval --nbval-current-env notebooks

# The switches that give this processor the arithmetic of an older one. NumPy names its
# optional instruction sets differently from one release to the next, so it is asked.
DISPATCHED = $(BIN)/python -c 'from numpy._core._multiarray_umath import __cpu_dispatch__ as d; print(*d, sep="\n")'
WIDTH_native :=
WIDTH_avx2 = NPY_DISABLE_CPU_FEATURES="$$($(DISPATCHED) | grep -E 'AVX512|X86_V4' | xargs)"
WIDTH_baseline = NPY_DISABLE_CPU_FEATURES="$$($(DISPATCHED) | xargs)" NUMBA_CPU_NAME=generic \
	GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2,-FMA,-AVX
NUDGE ?= 1
WIDTH_nudged = CV_NUDGE=$(NUDGE) PYTHONPATH="$$PWD/tests/portability"

# uv keeps its cache under the home folder.
ifneq ($(shell test -w "$$HOME" && echo writable),writable)
export UV_NO_CACHE := 1
endif

.PHONY: replicate test portability lowest lint refresh lab bench coverage pins

replicate: $(READY)
	@set -f; $(BIN)/cv-replicate $${PARAMS:+"--file=$$PARAMS"} $${OUT:+"--out=$$OUT"} $$PAPER

test: $(READY)
	$(ONE_THREAD) $(NBVAL) tests cvlib

# One after another, even under make -j: each already fills two cores.
portability: $(READY)
	@for width in native avx2 baseline nudged; do $(MAKE) --no-print-directory nbval-$$width || exit; done

nbval-%: $(READY)
	$(if $(filter $*,native avx2 baseline nudged),,$(error No arithmetic is named $*))
	$(WIDTH_$*) $(NBVAL)

lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct -e ".[dask,test]"
	$(ONE_THREAD) $(LOWEST)/bin/python -m pytest -q -n 2 tests/cvlib cvlib
	set -f; $(LOWEST)/bin/cv-replicate --out $(LOWEST)/build $$PAPER

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache

refresh: $(READY)
	@set -f; $(BIN)/python -m replication.runner.refresh $(if $(ACCEPT),--accept) $$PAPER
	@$(BIN)/python -m replication.site.docs

lab: $(READY)
	$(BIN)/python -m jupyterlab notebooks

bench: $(READY)
	$(ONE_THREAD) $(BIN)/python -m benchmarks

coverage: $(READY)
	$(ONE_THREAD) $(BIN)/python -m benchmarks.coverage

pins: $(READY)
	$(BIN)/uv $(COMPILE) pyproject.toml -o requirements.txt

# uv is quick; pip takes over where only pip is configured to reach an index.
$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one with PYTHON=...")'
	@echo "Setting up .venv from requirements.txt"
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet $$(grep '^uv==' requirements.txt)
	@$(BIN)/uv pip install --quiet --python $(BIN)/python -r requirements.txt \
		|| $(BIN)/python -m pip install --quiet -r requirements.txt
	@$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation -e .
	@touch $@
