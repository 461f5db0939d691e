# The first Python 3.11 or 3.12 that is found. Choose another with `make PYTHON=/path/to/python`.
SUITABLE = -c 'import sys; sys.exit(sys.version_info[:2] not in ((3, 11), (3, 12)))'
PYTHON ?= $(shell for p in python3 python3.12 python3.11; do $$p $(SUITABLE) 2>/dev/null && echo $$p && break; done)
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps
# Containers often set this. Each of the processes that the tests start would then compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint bench docs lock prerequisites

demo: .venv/.compiled
	@$(BIN)/eddyline demo

test: .venv/.dev .venv/.compiled
	$(BIN)/pytest -n 2 --dist loadgroup

# The tests that need no JVM, with fewer random draws. Idle BLAS threads would spin on the other worker's core.
quick: lint .venv/.compiled
	EDDYLINE_DRAWS=0.15 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile -m "not flink and not slow"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev .venv/.compiled
	$(BIN)/python -m benchmarks.speed

# The reference pages come from the settings' own descriptions.
docs: .venv/.dev
	$(BIN)/python -m docs.generate

lock: .venv/.dev
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml \
		-o requirements/base.txt
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml \
		--all-extras -c requirements/base.txt -o requirements/dev.txt

# $(error) stops with one line, where a failing command would add a second.
prerequisites:
	@$(if $(shell test -n '$(PYTHON)' && $(PYTHON) $(SUITABLE) 2>/dev/null && echo yes),:,\
		$(error Eddyline needs Python 3.11 or 3.12. Install one, for example with `apt install python3.11-venv`))
	@$(if $(shell "$${JAVA_HOME:+$$JAVA_HOME/bin/}java" -version >/dev/null 2>&1 && echo yes),:,\
		$(error Eddyline needs Java 17. Install it, for example with `apt install openjdk-17-jre-headless`))

.venv/.base: requirements/base.txt pyproject.toml | prerequisites
	@echo "Setting up .venv, which takes a minute or two."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(INSTALL) -r requirements/base.txt
	@$(INSTALL) -e .
	@touch $@

.venv/.compiled: .venv/.base
	@$(BIN)/eddyline compile
	@touch $@

.venv/.dev: requirements/dev.txt .venv/.base
	@echo "Adding torch and the test tools to .venv, which takes a few minutes."
	@$(INSTALL) --no-compile -r requirements/dev.txt
	@touch $@
