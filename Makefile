PYTHON ?= python3
BIN := .venv/bin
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

.PHONY: replicate test lint refresh lab bench coverage pins

replicate: $(READY)
	@set -f; $(BIN)/cv-replicate $${PARAMS:+"--file=$$PARAMS"} $${OUT:+"--out=$$OUT"} $$PAPER

test: $(READY)
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n 2 --dist loadscope --nbval --nbval-current-env notebooks tests

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy

refresh: $(READY)
	@set -f; $(BIN)/python -m replication.refresh $(if $(ACCEPT),--accept) $$PAPER
	@$(BIN)/python -m replication.docs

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
