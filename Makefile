# Every target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
C_SOURCES := $(wildcard cnative/src/*.c cnative/src/*/*.c cnative/linux/*.c)
BUILD_INPUTS := setup.cfg cnative/build_ffi.py $(C_SOURCES) $(wildcard cnative/include/*.h cnative/src/*.h cnative/src/*/*.h)

.PHONY: demo test test-fast lint bench ablation first-boot micropython clean

demo: $(VENV)/.base
	$(BIN)/jpoint demo --out out/demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto --dist loadgroup

# Leaves out what is marked as slow: browsers, emulators, compilers, long signals and public recordings.
test-fast: $(VENV)/.test
	$(BIN)/pytest -n auto --dist loadgroup -m "not slow"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(CC) -std=c11 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror -fsyntax-only -Icnative/include -Icnative/src $(C_SOURCES)

bench: $(VENV)/.peers $(VENV)/.test
	$(BIN)/python -m benchmarks.core

# Switches each rule of the monitor off in turn. Set JPOINT_DATA to see what that does on recordings.
ablation: $(VENV)/.test
	$(BIN)/python -m benchmarks.ablation

# Boots cards on an emulated arm64 Debian. It is slow, and names the Debian packages that it lacks.
first-boot: $(VENV)/.offline
	PATH="$$PATH:/usr/sbin" $(BIN)/python -m tests.first_boot $(ARGS)

micropython:
	npm install --prefix tests/cnative/micropython --no-package-lock --no-audit --no-fund

clean:
	rm -rf $(VENV) build dist *.egg-info cnative/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

# One stamp for each extra in setup.cfg.
$(VENV)/.%: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@ $(VENV)/.base
