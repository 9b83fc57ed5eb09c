PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := bids_app workflows interfaces reports core
# A strict editable install links each file, so it is redone when a folder gains or loses one.
FOLDERS := $(shell find $(PACKAGES) -type d -not -name __pycache__)
PYTEST := $(BIN)/pytest -q -n 2 --dist loadfile --durations 10

.PHONY: install demo test test-slow test-image test-apptainer image lint benchmark docs diagram

install: $(VENV)/linked

demo: install
	$(BIN)/pfmap-demo demo

test: install
	$(PYTEST) -m "not slow"

test-slow: install
	$(PYTEST) -m slow

image:
	docker build --tag pfmap .

test-image:
	tests/bids_app/execution/image.sh

test-apptainer: install
	tests/bids_app/execution/apptainer.sh $(BIN)/pytest -q

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(addprefix -p pfmap.,$(PACKAGES))
	$(BIN)/lint-imports

benchmark: install
	$(BIN)/python -m benchmarks

docs: install
	$(BIN)/python -m pfmap.bids_app.option_reference > docs/options.md
	$(BIN)/python -m pfmap.bids_app.boutiques > docs/boutiques.json

diagram: install
	$(BIN)/python -m tests.docs.diagram

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]" --config-settings editable_mode=strict
	touch $@ $(VENV)/linked

$(VENV)/linked: $(VENV)/installed $(FOLDERS)
	$(BIN)/pip install -q --no-deps -e . --config-settings editable_mode=strict
	touch $@
