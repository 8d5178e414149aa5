PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
CONDA := .venv-conda
MICROMAMBA ?= micromamba
READY := .venv/.ready
COMPILE := pip compile --quiet --universal --python-version 3.11 --fork-strategy fewest \
	--all-extras --no-header --no-annotate

# These reach the shell as data, so a space, quote or dollar sign in a path is just text.
override PAPER := $(value PAPER)
override PARAMS := $(value PARAMS)
override OUT := $(value OUT)
override SWEEP := $(value SWEEP)
override DASK := $(value DASK)
export PAPER PARAMS OUT SWEEP DASK

# Without cached bytecode, every kernel and worker spends seconds on its imports.
unexport PYTHONDONTWRITEBYTECODE

# The matrices are small, and the work is already spread over processes.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

PYTEST = $(ONE_THREAD) $(BIN)/python -m pytest -q -n 2 --dist loadscope
NBVAL = $(PYTEST) --nbval --nbval-current-env notebooks

# The pins have wheels for these versions only. On another, pip would compile for a long time.
SUPPORTED = -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))'

# The switches that give this processor the arithmetic of an older one. NumPy names its
# optional instruction sets differently from one release to the next, so it is asked.
DISPATCHED = $(BIN)/python -c 'from numpy._core import _multiarray_umath as m; \
	print(*filter(m.__cpu_features__.get, m.__cpu_dispatch__), sep="\n")'
BEYOND_AVX2 = $(DISPATCHED) | grep -E 'AVX512|X86_V4'
WIDTH_native :=
WIDTH_avx2 = NPY_DISABLE_CPU_FEATURES="$$($(BEYOND_AVX2) | xargs)"
WIDTH_baseline = NPY_DISABLE_CPU_FEATURES="$$($(DISPATCHED) | xargs)" NUMBA_CPU_NAME=generic \
	GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2,-FMA,-AVX
NUDGE ?= 1
WIDTH_nudged = CV_NUDGE=$(NUDGE) PYTHONPATH="$$PWD/tests/portability"

# uv keeps its cache under the home folder.
ifneq ($(shell test -w "$$HOME" && echo writable),writable)
export UV_NO_CACHE := 1
endif

.PHONY: replicate test check portability other-arithmetics conda lowest lint docs refresh lab bench coverage pins

# SWEEP="rho=[0.5, 0.9]; seed=[1, 2]" becomes one --sweep for each part.
replicate: $(READY)
	@set -f; IFS=';'; for part in $$SWEEP; do \
		set -- "$$@" --sweep "$$(printf %s "$${part%%=*}" | tr -d ' ')" "$${part#*=}"; done; unset IFS; \
	$(BIN)/cv-replicate $${PARAMS:+"--file=$$PARAMS"} $${OUT:+"--out=$$OUT"} \
		$${DASK:+"--dask=$$DASK"} "$$@" $$PAPER

test: $(READY)
	$(NBVAL) tests cvlib

check: lint
	$(PYTEST) -m "not slow" tests cvlib

# One after another, even under make -j: each already fills two cores.
portability: nbval-native
	@$(MAKE) --no-print-directory other-arithmetics

other-arithmetics: $(READY)
	@if $(BEYOND_AVX2) > /dev/null; then $(MAKE) --no-print-directory nbval-avx2; \
		else echo "This processor has nothing beyond AVX2, so nbval-avx2 is nbval-native."; fi
	@for width in baseline nudged; do $(MAKE) --no-print-directory nbval-$$width || exit; done

nbval-%: $(READY)
	$(if $(filter $*,native avx2 baseline nudged),,$(error No arithmetic is named $*))
	$(WIDTH_$*) $(NBVAL)

conda:
	@command -v $(MICROMAMBA) > /dev/null || { echo "make conda needs micromamba. Install it, or \
	name it with MICROMAMBA=..." >&2; exit 2; }
	$(MICROMAMBA) create --yes --quiet --prefix "$$PWD/$(CONDA)" --file environment.yml
	@set -f; $(MICROMAMBA) run --prefix "$$PWD/$(CONDA)" \
		cv-replicate $${OUT:+"--out=$$OUT"} $${PAPER:-glynn_iglehart1989}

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

# Sphinx leaves its working files beside its output, so that is moved into place afterwards.
docs: $(READY)
	rm -rf build/.sphinx
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs \
		--doctree-dir build/.sphinx/doctrees . build/.sphinx/html
	rm -rf build/manual && mv build/.sphinx/html build/manual && rm -rf build/.sphinx
	@echo "Open build/manual/index.html"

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
	@$(BIN)/python $(SUPPORTED) 2> /dev/null || $(PYTHON) $(SUPPORTED) || { \
		echo "The pinned packages need Python 3.11 to 3.14, and $(PYTHON) is $$($(PYTHON) -V 2>&1)."; \
		echo "Name another, as in 'make replicate PYTHON=python3.13', or run 'make conda'."; \
		exit 2; } >&2
	@echo "Setting up .venv from requirements.txt"
	@$(BIN)/python $(SUPPORTED) 2> /dev/null || $(PYTHON) -m venv --clear .venv
	@test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet $$(grep '^uv==' requirements.txt)
	@$(BIN)/uv pip install --quiet --python $(BIN)/python -r requirements.txt \
		|| $(BIN)/python -m pip install --quiet -r requirements.txt
	@$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation -e .
	@touch $@
