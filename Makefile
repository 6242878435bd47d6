# `make demo` and `make test` each set up the virtual environment first.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
PLANES = xc-h delta-L L-sigma m1-m2
TREE = build/tree/filippov
NEWEST_PYTHON ?= $(shell for minor in $$(seq 30 -1 12); do python3.$$minor -V > /dev/null 2>&1 && echo python3.$$minor && break; done)
OLDEST_PYTHON ?= python3.11
TESTS ?= -n auto --maxprocesses 4
SEED ?= 1
MODELS ?= 300
ENGINE_TESTS = tests/engine/lanes tests/engine/compiler tests/engine/stepping tests/engine/switching
VERDICT_TESTS ?= tests/analysis tests/audit tests/engine/switching tests/examples tests/api/test_explain.py
# What may differ between platforms: machine code, files, processes, and the verdicts themselves.
WINDOWS_TESTS ?= tests/engine/lanes tests/engine/model/reading/test_spreadsheet.py tests/scans/store \
	tests/scans/results tests/scans/execution/test_threads.py tests/scans/execution/test_memory.py \
	tests/scans/test_studies.py tests/api/cli/test_commands.py
ARM_TESTS ?= tests/engine/lanes/test_elementary.py tests/engine/lanes/test_machine.py \
	tests/engine/lanes/test_structs.py tests/engine/lanes/test_templates.py tests/scans/test_studies.py

.PHONY: demo test test-versions test-lowest test-newest test-oldest-numba test-windows test-arm audit audit-diagrams coverage bench lint tree constraints clean

demo: $(VENV)/installed
	mkdir -p demo
	for plane in $(PLANES); do \
		$(BIN)/filippov run $$plane -o demo/$$plane.h5 --overwrite && \
		$(BIN)/filippov plot demo/$$plane.h5 -o demo/$$plane.png --overwrite || exit; \
	done

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest $(TESTS)

# Random models against the reference solver and against rewritings of themselves.
audit: $(VENV)/installed-dev
	cd tests && $(BIN)/python -m audit.run --seed $(SEED) --models $(MODELS)

# Their bifurcation diagrams against scans, and against the same in a mirrored frame and in other units.
audit-diagrams: $(VENV)/installed-dev
	cd tests && $(BIN)/python -m audit.diagrams --seed $(SEED) --models $(MODELS)

# The conditions in the compiled verdict that the tests take only one way.
coverage: $(VENV)/installed-dev
	rm -rf build/branches && mkdir -p build/branches
	BRANCHES_FOLDER=$(abspath build/branches) FILIPPOV_CACHE_DIR=$(abspath build/branches/cache) \
		PYTHONPATH=$(abspath tests/branches) $(BIN)/python -m pytest $(TESTS) $(VERDICT_TESTS)
	$(BIN)/python tests/branches/report.py build/branches

# Both ends of what pyproject.toml allows, each in an environment of its own.
test-versions: test-lowest test-newest

test-lowest: build/lowest.txt
	PIP_CONSTRAINT=$(abspath $<) $(MAKE) test PYTHON=$(OLDEST_PYTHON) VENV=build/lowest

test-newest:
	@test -n "$(NEWEST_PYTHON)" || { echo "Found no Python after 3.11: make $@ NEWEST_PYTHON=/path/to/python"; exit 1; }
	rm -rf build/newest
	PIP_CONSTRAINT= $(MAKE) test PYTHON=$(NEWEST_PYTHON) VENV=build/newest

# The engine with the oldest Numba and llvmlite that pyproject.toml allows. `make test` has the newest.
test-oldest-numba: build/oldest-numba/installed
	PYTHONPATH=$(abspath build/oldest-numba) $(BIN)/python -m pytest $(TESTS) $(ENGINE_TESTS)

build/oldest-numba/installed: build/lowest.txt $(VENV)/installed-dev
	rm -rf $(@D)
	PIP_CONSTRAINT= $(INSTALL) --target $(@D) $$(grep -E '^(numba|llvmlite)==' $<)
	touch $@

test-windows: $(VENV)/installed
	.ci/windows $(WINDOWS_TESTS)

test-arm: $(VENV)/installed
	.ci/arm $(ARM_TESTS)

# Each "name>=version" of pyproject.toml as an exact version.
build/lowest.txt: pyproject.toml
	mkdir -p build
	grep -oE '"[A-Za-z0-9_-]+(\[[a-z]+\])?>=[0-9.]+' $< | sed -E 's/"//g; s/\[.*\]//; s/>=/==/' | grep -v '^setuptools' > $@

# Peers are installed one by one, since some need a compiler. One that fails is reported as missing.
bench: $(VENV)/installed
	for peer in $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["bench"])'); do \
		$(INSTALL) --only-binary heyoka $$peer || echo "$$peer did not install"; \
	done
	$(BIN)/python benchmarks/run.py

lint: $(VENV)/installed-dev tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/tree && $(BIN)/mypy --config-file ../../pyproject.toml -p filippov
	cd build/tree && $(BIN)/lint-imports --config ../../pyproject.toml --no-cache

# mypy, import-linter and editors do not follow pyproject.toml's mapping of folders to packages.
tree:
	rm -rf $(TREE) && mkdir -p $(TREE)
	for part in $(filter-out %__pycache__,$(wildcard api/*)) engine analysis scans; do \
		ln -s ../../../$$part $(TREE)/; \
	done

# The versions that .ci/run tests with.
constraints: $(VENV)/installed-dev
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf $(VENV) build demo *.egg-info

$(VENV)/created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("filippov needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	touch $@

$(VENV)/installed: pyproject.toml $(VENV)/created
	$(INSTALL) -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml $(VENV)/created
	$(INSTALL) -e '.[dev,cluster]'
	touch $@ $(VENV)/installed
