PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo stream-demo test cluster-test wheel-test lint simulate workers fuzz bench schemas

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/loanlife demo $(ARGS)

stream-demo: install
	$(BIN)/python -m examples.stream_demo

test: install
	$(BIN)/pytest --numprocesses auto --dist loadgroup $(ARGS)

cluster-test: install
	$(BIN)/pytest -s -o 'python_files=check_*.py' tests/cluster $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

wheel-test: install
	$(BIN)/python -m tests.installed

simulate: install
	$(BIN)/python -m tests.simulator $(ARGS)

workers: install
	TEST_WORKERS=8 $(BIN)/pytest tests/handlers/stream/test_shared_day_end.py

fuzz: install
	FUZZ_RUNS=2000 $(BIN)/pytest tests/events/files/test_fuzzing.py

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

schemas: install
	rm -rf schemas
	$(BIN)/loanlife schemas schemas
