PYTHON ?= python3
BIN := .venv/bin
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-quick test-lowest lint bench

# Each demo takes the first free folder of results/demo, results/demo-2, ...
demo: .venv/installed
	@out=results/demo; n=1; while [ -e $$out ] || [ -L $$out ]; do n=$$((n + 1)); out=results/demo-$$n; done; \
	echo "twinsched run --out $$out" && $(BIN)/twinsched run --out $$out && \
	test -s $$out/report.html && echo "Open $$out/report.html in a browser."

test: .venv/installed
	$(BIN)/python $(PYTEST)

test-quick: .venv/installed
	$(BIN)/python $(PYTEST) -m "not slow"

# The tests again, with the lowest version of each requirement that setup.cfg allows.
test-lowest: .venv/installed
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable '.[test]'
	.venv-lowest/bin/python $(PYTEST)

lint: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[lint]'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed
	$(BIN)/twinsched bench

.venv/installed: setup.cfg setup.py pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "twinsched needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv, which takes a minute or two."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@
